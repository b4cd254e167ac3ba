import { expect, onTestFinished, test } from 'vitest';
import { RedisTokens } from '../../manager/redis/redis-tokens.js';
import { redisShelf } from '../../manager/redis/token-keys.js';
import { parseRedisUrl } from '../../manager/redis/url.js';
import { newToken } from '../../src/auth/secret.js';
import { createToken, listTokens, revokeToken } from '../../src/auth/token-store.js';
import { silentLogger } from '../../src/log/logger.js';
import { eventually, startCluster } from '../support/cluster.js';
import { runTowline } from '../support/towline.js';
import { startRedis } from './support.js';

/** Gives the function that tells a token's user, or the code of its refusal. */
async function judgeOn(redis) {
  const tokens = await RedisTokens.open(parseRedisUrl(redis.url), silentLogger());
  onTestFinished(() => tokens.close());
  return ({ token }) =>
    tokens
      .prepare(token)
      .then(() => tokens.identify(token).user)
      .catch(({ code }) => code);
}

async function setUp() {
  const redis = await startRedis();
  const shelf = redisShelf(redis.url);
  const make = (user) => createToken(shelf, { user, role: 'client' });
  const [ann, bob] = [await make('ann'), await make('bob')];
  return { redis, shelf, make, ann, bob, judge: await judgeOn(redis) };
}

test('the command keeps tokens in Redis, and revoking one ends its sessions on every replica', async () => {
  const redis = await startRedis();
  const run = async (...args) => (await runTowline(['token', ...args, '--redis', redis.url])).events;
  const options = { redis: redis.url, redisTokens: true };
  const replicas = [await startCluster(options), await startCluster(options)];
  const [{ id, token }] = await run('create', '--user', 'dev');
  expect(await run('list')).toMatchObject([{ id, user: 'dev' }]);
  expect(await redis.call('hget', 'towline:v1:tokens', 'text')).not.toContain(token.slice(-20));
  await expect(replicas[0].client()).rejects.toMatchObject({ code: 'unauthenticated' });
  await Promise.all(replicas.map((replica) => replica.client({ token })));
  const sessionCount = () => redis.call('hlen', 'towline:v1:records');
  expect(await sessionCount()).toBe(2);
  expect(await run('revoke', id)).toMatchObject([{ event: 'token-revoked', id }]);
  await eventually(sessionCount).toBe(0);
});

test('tokens made at the same time are all kept, and work at once', async () => {
  const { make, judge } = await setUp();
  const users = ['c', 'd', 'e', 'f', 'g', 'h'];
  const made = await Promise.all(users.map(make));
  expect(await Promise.all(made.map(judge))).toEqual(users);
});

test('an outage keeps the known tokens, and lets no stranger in', async () => {
  const { redis, ann, judge } = await setUp();
  await redis.stop();
  await eventually(() => judge(newToken())).toBe('unavailable');
  expect(await judge(ann)).toBe('ann');
  expect(await judge({ token: `tl_${ann.id}_${'x'.repeat(43)}` })).toBe('unauthenticated');
});

test('an older snapshot does not bring a revoked token back', async () => {
  const { redis, shelf, ann, bob, judge } = await setUp();
  await redis.call('save');
  await revokeToken(shelf, ann.id);
  await eventually(() => judge(ann)).toBe('unauthenticated');
  await redis.stop().then(redis.start);
  await eventually(() => listTokens(shelf)).toMatchObject([{ user: 'bob' }]);
  for (const each of [judge, await judgeOn(redis)]) {
    expect([await each(ann), await each(bob)]).toEqual(['unauthenticated', 'bob']);
  }
});

test('after an emptying the old tokens hold, and can be revoked, until a new list begins', async () => {
  const { redis, shelf, make, ann, bob, judge } = await setUp();
  await redis.call('flushall');
  await expect(revokeToken(shelf, ann.id)).rejects.toThrow(/now refuse that id/);
  await eventually(() => judge(ann)).toBe('unauthenticated');
  expect([await judge(bob), await (await judgeOn(redis))(bob)]).toEqual(['bob', 'unauthenticated']);
  expect([await judge(await make('cy')), await judge(bob)]).toEqual(['cy', 'unauthenticated']);
});
