import { expect, test } from 'vitest';
import { authority, certificateFiles } from '../support/certificates.js';
import { eventually } from '../support/cluster.js';
import { runTowline } from '../support/towline.js';
import { managerWith, refusalsOf, showing, status } from './support.js';

const failure = (code, reason) => ({ code, stderr: expect.stringMatching(reason) });

test('plain to TLS, and TLS to plain, name the URL to use', async () => {
  const [secure, plain] = await Promise.all([managerWith([]), managerWith(['--listen', '127.0.0.1:0'])]);
  expect(await status(`127.0.0.1:${secure.port}`)).toMatchObject(failure(2, `use ${secure.url}`));
  expect(await status(`grpcs://127.0.0.1:${plain.port}`)).toMatchObject(failure(2, `use ${plain.url}`));
  await eventually(() => refusalsOf(secure)).toEqual([expect.stringContaining('does not speak TLS')]);
});

test('--client-ca lets in its own certificates alone', async () => {
  const ca = authority();
  const manager = await managerWith(['--client-ca', ca.cert]);
  const ask = ({ cert, key }) => status(manager.printed, ['--cert', cert, '--key', key]);
  expect(await ask(ca.issue())).toMatchObject({ code: 0 });
  expect(await status(manager.printed)).toMatchObject(failure(1, /give --cert and --key/));
  expect(await ask(authority('other').issue())).toMatchObject(failure(1, /wants a valid client certificate/));
  const reasons = [expect.stringContaining('is missing'), expect.stringContaining('not signed by a trusted CA')];
  await eventually(() => refusalsOf(manager)).toEqual(reasons);
});

test('--allow-from turns others away, with one audit line each', async () => {
  const manager = await managerWith(['--allow-from', '10.0.0.0/8']);
  expect(await status(manager.printed)).toMatchObject(failure(1, /--allow-from/));
  await eventually(() => refusalsOf(manager)).toEqual([expect.stringMatching(/127\.0\.0\.1.*outside --allow-from/)]);
});

test.for([
  [['manager', '--listen', '0.0.0.0:0'], /no tokens; run `towline token create`.*--tokens.*--insecure/],
  [['manager', '--listen', 'tcp://0.0.0.0:0'], /no TLS and no tokens/],
  [['manager', '--listen', '0', '--allow-from', 'office'], /not an address or a range/],
  [['manager', '--listen', '0', '--tls-cert', 'absent.pem'], /no such file/],
  [['agent', '-m', '127.0.0.1:1', '--name', 'a', '--port', '127.0.0.1:0:1', '--api-port', '0.0.0.0:0'], /no token/],
  [['status', '--manager', 'grpcs://127.0.0.1:1?pin=abc'], /not a pin/],
])('%j does not start', async ([args, reason]) => {
  expect(await runTowline(args)).toMatchObject(failure(2, reason));
});

test('a certificate with no TLS listener is refused', async () => {
  const args = ['manager', '--listen', 'tcp://127.0.0.1:0', ...showing(certificateFiles())];
  expect(await runTowline(args)).toMatchObject(failure(2, /need a TLS listener/));
});

test('with --insecure a wildcard is plain, and is printed as an address to dial', async () => {
  const manager = await managerWith(['--listen', '0.0.0.0:0', '--insecure', '--allow-from', '127.0.0.1']);
  expect(manager.printed).toMatch(/^grpc:\/\/(?!0\.0\.0\.0)[\d.]+:\d+$/);
  expect(await status(manager.url)).toMatchObject({ code: 0 });
});
