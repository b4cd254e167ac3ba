import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { getStatus } from '../../client/index.js';
import { authority, certificateFiles } from '../support/certificates.js';
import { startRelay } from '../support/relay.js';
import { tempFolder } from '../support/towline.js';
import { managerShowing, managerWith, showing, status } from './support.js';

const untrusted = (reason) => ({ code: 1, events: [{ code: 'untrusted', message: expect.stringMatching(reason) }] });

test('two managers that start at once share one identity, and its printed URL works', async () => {
  const home = tempFolder();
  const [first, second] = await Promise.all([managerWith([], { home }), managerWith([], { home })]);
  expect(first.printed).toMatch(/^grpcs:\/\/127.0.0.1:\d+\?pin=sha256:[\w-]{43}$/);
  expect(second.pin).toBe(first.pin);
  expect(await status(first.printed, [], { home })).toMatchObject({ code: 0, stderr: '' });
  expect(existsSync(join(home, '.towline/known-hosts'))).toBe(false);
});

test('a key is trusted on first use, which is said once, and a changed key is refused', async () => {
  const home = tempFolder();
  const [first, second] = await Promise.all([certificateFiles(), certificateFiles()]);
  const relay = await startRelay((await managerShowing(first)).port);
  const ask = () => status(`grpcs://127.0.0.1:${relay.port}`, [], { home });
  expect(await ask()).toMatchObject({ code: 0, stderr: expect.stringContaining(`first use; its key ${first.pin}`) });
  expect(await ask()).toMatchObject({ code: 0, stderr: '' });
  relay.targetPort = (await managerShowing(second)).port;
  expect(await ask()).toMatchObject(untrusted(`${second.pin}.*${first.pin}.*delete the line`));
});

test("a host that the system's CAs verified is never trusted on first use", async () => {
  const ca = await authority();
  const options = { home: tempFolder(), env: { NODE_EXTRA_CA_CERTS: ca.cert } };
  const [signed, selfSigned] = await Promise.all([
    managerShowing(await ca.issue()),
    managerShowing(await certificateFiles()),
  ]);
  const relay = await startRelay(signed.port);
  const ask = () => status(`grpcs://127.0.0.1:${relay.port}`, [], options);
  expect(await ask()).toMatchObject({ code: 0, stderr: '' });
  relay.targetPort = selfSigned.port;
  expect(await ask()).toMatchObject(untrusted(/a CA verified it before/));
  expect(readFileSync(join(options.home, '.towline/known-hosts'), 'utf8')).toMatch(/version 1\n\S+ ca\n$/);
});

test('--ca takes its own certificates alone, and a pin must hold too', async () => {
  const ca = await authority();
  const { url } = await managerWith(showing(await ca.issue()));
  expect(await status(url, ['--ca', ca.cert])).toMatchObject({ code: 0, stderr: '' });
  expect(await status(url, ['--ca', (await authority('other')).cert])).toMatchObject(
    untrusted(/not signed by a trusted CA/),
  );
  const pinned = `${url}?pin=${(await certificateFiles()).pin}`;
  await expect(getStatus({ manager: pinned, tls: { ca: ca.cert } })).rejects.toThrow(/put its pin in the URL/);
});

test.for([
  ['has expired', { expires: new Date('2001-01-01') }],
  ['is for another host name', { hosts: ['elsewhere.test'] }],
])('a certificate that %s is not trusted on first use', async ([fault, request]) => {
  const ca = await authority();
  const { url } = await managerShowing(await ca.issue(request));
  expect(await status(url, [], { env: { NODE_EXTRA_CA_CERTS: ca.cert } })).toMatchObject(untrusted(fault));
});
