import { expect, test } from 'vitest';
import { diagnose, judgeCapture } from '../../client/doctor/index.js';
import { judgeRoundTrip } from '../../client/doctor/link.js';
import { newTokenFile } from '../auth/support.js';
import { clusterWithNames, fullName, webServer } from '../proxy/support.js';
import { TLS_LANE } from '../support/lanes.js';
import { closedPort } from '../support/sockets.js';
import { runTowline } from '../support/towline.js';

/** Leaves out capture, which depends on the machine, and reads a slow round trip as a good one. */
async function examine(options) {
  const checks = {};
  for await (const check of diagnose(options)) {
    checks[check.check] = check;
    if (check.check === 'dns') break;
  }
  const statuses = Object.values(checks).map(({ check, status }) =>
    check === 'round-trip' && status === 'warning' ? 'ok' : status,
  );
  return { ...checks, statuses: statuses.join(' ') };
}

test('a good setup passes, and leaves no session behind', async () => {
  const cluster = await clusterWithNames();
  const { statuses, dns } = await examine({ manager: cluster.url });
  expect([statuses, dns.detail]).toEqual(['ok ok ok ok ok', expect.stringContaining('cluster.local')]);
  expect((await cluster.status()).sessions).toEqual([]);
});

test('a port that is no manager fails the first check', async () => {
  const { statuses, manager } = await examine({ manager: `127.0.0.1:${(await webServer()).port}` });
  expect([statuses, manager.cure]).toEqual([
    'failed skipped skipped skipped skipped',
    expect.stringContaining('--manager'),
  ]);
});

test('a wrong pin or a wrong scheme fails TLS', async () => {
  const [secure, plain] = [await clusterWithNames({ lane: TLS_LANE }), await clusterWithNames()];
  expect((await examine({ manager: secure.url })).tls).toMatchObject({ status: 'ok', detail: 'verified by its pin' });
  for (const [manager, cure] of [
    [secure.url.replace(/pin=.*/, `pin=sha256:${'0'.repeat(64)}`), 'ask its owner'],
    [secure.url.replace('grpcs', 'grpc').replace(/\?.*/, ''), 'use grpcs://'],
    [plain.url.replace('grpc', 'grpcs'), 'use grpc://'],
  ]) {
    const { statuses, tls } = await examine({ manager });
    expect([statuses, tls.cure]).toEqual(['ok failed skipped skipped skipped', expect.stringContaining(cure)]);
  }
});

test('a token must be there, and cover the namespace', async () => {
  const tokens = await newTokenFile();
  const { token } = await tokens.issue('ada', 'client', { namespaces: ['default'] });
  const { url: manager } = await clusterWithNames({ tokenFile: tokens.file });
  expect((await examine({ manager, token })).statuses).toBe('ok ok ok ok ok');
  expect((await examine({ manager })).statuses).toBe('ok ok failed ok skipped');
  const report = await examine({ manager, token, namespace: 'other' });
  expect(report.token).toMatchObject({ status: 'failed', detail: 'the token does not cover namespace other' });
  expect(JSON.stringify(report)).not.toContain(token);
});

test('a missing name is told from a failing name server', async () => {
  const { url: manager } = await clusterWithNames();
  const dnsOf = async (name) => (await examine({ manager, name })).dns;
  expect(await dnsOf('web')).toMatchObject({ status: 'ok', detail: 'web is 127.0.0.1' });
  expect(await dnsOf('nobody')).toMatchObject({ status: 'failed', cure: expect.stringContaining('--namespace') });
  expect(await dnsOf(fullName('broken'))).toMatchObject({
    status: 'failed',
    cure: expect.stringContaining('--dns-server'),
  });
});

test('a slow link and the lack of capture are only warnings', () => {
  expect([judgeRoundTrip([900, 1, 2]).status, judgeRoundTrip([900, 1, 400]).status]).toEqual(['ok', 'warning']);
  expect(judgeCapture({ available: false, reason: 'no nft', cure: 'install it' })).toMatchObject({
    status: 'warning',
    cure: 'install it',
  });
});

test('the command prints a line for each check, and exits 1 only after a failure', async () => {
  const good = await runTowline(['doctor', '--manager', (await clusterWithNames()).url]);
  expect([good.code, good.events.map(({ check }) => check).join(' ')]).toEqual([
    0,
    'manager tls token round-trip dns capture',
  ]);
  const bad = await runTowline(['doctor', '--manager', `127.0.0.1:${(await closedPort()).port}`], { json: false });
  expect(bad).toMatchObject({ code: 1, stderr: 'towline: the manager check failed\n' });
  expect(bad.stdout).toMatch(/^failed +manager .*refused; start one.*\n(skipped .*\n){4}(ok|warning) +capture .*\n$/);
});
