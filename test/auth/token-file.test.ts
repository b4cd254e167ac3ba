import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openTokenFile } from '../../src/auth/token-file.js';
import { createToken, listTokens, revokeToken } from '../../src/auth/token-store.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { auditRefusal } from '../../src/log/audit.js';
import { parseDuration } from '../../src/time/duration.js';
import { eventually } from '../support/cluster.js';
import { guardedManager, newTokenFile, recordingLogger } from './support.js';

const edited = (change) => (text) => JSON.stringify(change(JSON.parse(text)));

test.for([
  ['cut short', (text) => text.slice(0, 60), 'is damaged'],
  ['of a newer version', () => '{"version":2,"grants":{}}', 'has version 2, and this reads 1; upgrade'],
  ['with a mistyped key', (text) => text.replace('"role"', '"expire": "2020", "role"'), 'tokens.0: Unrecognized key'],
  ['with an id twice', edited(({ tokens }) => ({ version: 1, tokens: [...tokens, ...tokens] })), 'two tokens'],
  ['that holds a secret', () => 'tl_secret', /\(bad JSON\)/],
])('a file %s is refused, and never overwritten', async ([, damage, message]) => {
  const { file, admin } = await newTokenFile();
  const text = damage(readFileSync(file, 'utf8'));
  writeFileSync(file, text);
  await expect(createToken(file, { user: 'ana', role: 'client' })).rejects.toThrow(message);
  await expect(revokeToken(file, admin.id)).rejects.toThrow(message);
  await expect(openTokenFile(file, recordingLogger())).rejects.toThrow(message);
  expect(readFileSync(file, 'utf8')).toBe(text);
});

test('tokens that are made at once are all kept', async () => {
  const { file, issue } = await newTokenFile();
  await Promise.all(Array.from({ length: 12 }, (_, index) => issue(`user${index}`)));
  expect(await listTokens(file)).toHaveLength(13);
});

test('a token lasts for longer than a timer can wait, and then its session ends', async () => {
  const { arrive } = await guardedManager();
  const ana = await arrive('ana', 'client', { lifetimeMs: parseDuration('30d') });
  const dials = ana.watch('WatchDial', ana.session);
  onTestFinished(() => void vi.useRealTimers());
  vi.setSystemTime(Date.parse(ana.expires) - 1);
  expect(await ana.statusOf('Status')).toBe('OK');
  vi.setSystemTime(Date.parse(ana.expires));
  expect(await dials.ended).toEqual({ status: 'UNAUTHENTICATED', details: expect.stringContaining('expired at') });
  expect(await ana.statusOf('Status')).toBe('UNAUTHENTICATED');
});

test.for([
  ['damaged', (file) => writeFileSync(file, '{')],
  ['empty', (file) => writeFileSync(file, '')],
  ['gone', (file) => rmSync(file)],
])('while the file is %s nobody is let in, and clients return once it is mended', async ([, damage]) => {
  const { file, admin, bearer, client, log } = await guardedManager();
  const text = readFileSync(file);
  const { events } = await client({ token: admin.token });
  damage(file);
  await eventually(() => events.at(-1).reason).toMatch('cannot read its token file');
  expect([await bearer(admin.token).statusOf('Status'), await bearer().statusOf('Status')]).toEqual([
    'UNAVAILABLE',
    'UNAUTHENTICATED',
  ]);
  writeFileSync(file, text);
  await eventually(() => events.at(-1).event).toBe('connected');
  expect(log.filter(({ message }) => message === 'nobody is let in')).toHaveLength(1);
});

test('a session does not keep rights that an edit has taken away', async () => {
  const { file, arrive } = await guardedManager();
  const ana = await arrive('ana', 'client', { workloads: ['shop'] });
  const agents = ana.watch('WatchAgents', ana.session);
  await agents.next();
  writeFileSync(file, readFileSync(file, 'utf8').replace('"shop"', '"cart"'));
  expect((await agents.ended).details).toBe("the token's rights have changed");
});

test('refusals beyond 100 a second are counted in one line', async () => {
  const logger = recordingLogger();
  for (let count = 0; count < 130; count++) auditRefusal(logger, new TowlineError('denied', 'no'), {});
  await eventually(() => logger.lines.slice(100)).toMatchObject([{ audit: 'refused-more', count: 30 }]);
});

test('an edited file may have a BOM, a decomposed name and a local time', async () => {
  const { file } = await newTokenFile();
  const text = readFileSync(file, 'utf8').replace('"root"', '"zoe\u0308", "expires": "2020-01-01T05:30:00+05:30"');
  writeFileSync(file, `\uFEFF${text}`);
  expect(await listTokens(file)).toMatchObject([
    { user: 'zo\u00eb', expires: '2020-01-01T00:00:00.000Z', expired: true },
  ]);
});
