import { expect, test } from 'vitest';
import { dial } from '../../src/link/index.js';
import { expectForward, withOption } from '../link/support.js';
import { clientOf, eventually, startCluster } from '../support/cluster.js';
import { DEFAULT_LANE, TLS_LANE } from '../support/lanes.js';
import { closedPort } from '../support/sockets.js';
import { runTowline } from '../support/towline.js';
import { tinyproxyTo } from './servers.js';

const urlOf = ({ host, port }, login = 'dev:hunter2@') => `http://${login}${host}:${port}`;
const tunnelsOf = (proxy) => proxy.log().match(/Established connection/g)?.length;

test.for([
  { scheme: 'grpc', lane: DEFAULT_LANE },
  { scheme: 'grpcs', lane: TLS_LANE },
  { scheme: 'smux+ws', lane: DEFAULT_LANE },
  { scheme: 'yamux+wss', lane: TLS_LANE },
  { scheme: 'yamux+tcp', lane: DEFAULT_LANE, paths: 3 },
])('$scheme passes through tinyproxy, on each path', async ({ scheme, lane, paths }) => {
  const { manager, url } = await startCluster({ lane });
  const proxy = await tinyproxyTo(manager.addresses[0]);
  const options = `proxy=${urlOf(proxy)}${paths ? `&paths=${paths}` : ''}`;
  await expectForward(await clientOf(withOption(url.replace(/^\w+/, scheme), options)));
  await eventually(() => tunnelsOf(proxy)).toBe(paths ?? 1);
});

test('each refusal names the proxy and the cure', async () => {
  const [allowed, other] = await Promise.all([closedPort(), closedPort()]);
  const proxy = await tinyproxyTo(allowed);
  const through = ({ port }, login) => dial(`tcp://127.0.0.1:${port}?proxy=${urlOf(proxy, login)}`);
  await expect(through(allowed, '')).rejects.toThrow(
    /proxy http:\/\/127.0.0.1:\d+: it answered 407.*put user:password@/,
  );
  await expect(through(allowed, 'dev:wrong@')).rejects.toThrow(/it answered 40[17].*check the user and password/);
  await expect(through(other)).rejects.toThrow(/it answered 403.*port 443/);
  await expect(through(allowed)).rejects.toThrow(/it answered 50\d/);
});

test('the command line names the variable, and not the password', async () => {
  const proxy = await tinyproxyTo(await closedPort());
  // The login fails, so the name is never looked up.
  const env = { https_proxy: urlOf(proxy, 'dev:hunter3@') };
  const { stdout, stderr } = await runTowline(['status', '--manager', 'wss://manager.invalid'], { env });
  expect(stdout + stderr).toMatch(/manager.invalid:443: the proxy \S+ \(from https_proxy\): it answered 40[17]/);
  expect(stdout + stderr).not.toContain('hunter3');
});
