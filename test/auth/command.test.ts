import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tokenFileSettings, tokenSettings } from '../../cli/options/tokens.js';
import { expectFailure } from '../cli/support.js';
import { runTowline, tempFolder } from '../support/towline.js';

const SECRET = `tl_0123abcd_${'s3cret'.repeat(7)}x`;

function setVariable(name, value) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test('a token is printed once and alone, stored hashed, listed and revoked', { timeout: 60_000 }, async () => {
  const home = tempFolder();
  const run = (line, json = true) => runTowline(`token ${line}`.split(' '), { home, json });
  const made = await run('create --user ana -n a -n b --workload web-* --expires 400d', false);
  expect(made).toMatchObject({ code: 0, stderr: '', stdout: expect.stringMatching(/^tl_\w{8}_[\w-]{43}\n$/) });
  const file = join(home, '.towline', 'tokens.json');
  const { events, stdout } = await run('list');
  expect(events).toMatchObject([{ user: 'ana', role: 'client', namespaces: ['a', 'b'], workloads: ['web-*'] }]);
  expect((Date.parse(events[0].expires) - Date.parse(events[0].created)) / 86_400_000).toBeCloseTo(400);
  expect(readFileSync(file, 'utf8') + stdout).not.toContain(made.stdout.slice(12, -1));
  expect([file, join(file, '..')].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o700]);
  expect((await run(`revoke ${events[0].id}`, false)).stdout).toBe(`Revoked token ${events[0].id} of ana.\n`);
  expect((await run('list', false)).stdout).toMatch(/^No tokens/);
});

test.for([
  ['token create --user a --workload a,b', 2, /bad workload: use letters/],
  ['token create --user a --expires 0', 2, /--expires: "0" is out of range/],
  [`token revoke ${SECRET}`, 1, /no token with that id/],
  [`status --token ${SECRET}é`, 2, /--token: the token has a space, a quote or another character/],
  [`status --token-file ${SECRET}`, 2, /--token-file: that is a token/],
  [`status --token ${SECRET} --token-file x`, 2, /cannot be used with/],
  ['manager --listen 127.0.0.1:0 --tokens none.json', 1, /none.json: no such file; make one/],
])('towline %s names the cure, and no secret', async ([line, code, message]) => {
  const result = await runTowline(line.split(' '));
  expectFailure(result, code, message);
  expect(result.stdout + result.stderr).not.toContain('s3cret');
});

test('either flag beats the variable', () => {
  const tokenFile = join(tempFolder(), 'token');
  writeFileSync(tokenFile, '\uFEFFfile \r\n', 'utf16le');
  setVariable('TOWLINE_TOKEN', 'variable\n');
  expect([{ token: 'flag' }, { tokenFile }, {}].map((flags) => tokenSettings(flags).token)).toEqual([
    'flag',
    'file',
    'variable',
  ]);
  setVariable('TOWLINE_TOKEN', 'one\ntwo');
  expect(() => tokenSettings({})).toThrow('TOWLINE_TOKEN: the token has more than one line');
  setVariable('TOWLINE_TOKEN', '');
  expect(tokenSettings({})).toEqual({});
});

test('a manager takes the default file only beyond loopback, and without --insecure', () => {
  const home = tempFolder();
  const tokenFile = join(home, 'tokens.json');
  setVariable('TOWLINE_HOME', home);
  expect(tokenFileSettings({ listen: [':1'] })).toEqual({});
  writeFileSync(tokenFile, '');
  for (const wide of [':1', '0.0.0.0:1', 'grpc+tls://[::]:1/?a=b'])
    expect(tokenFileSettings({ listen: ['1', wide] })).toEqual({ tokenFile });
  expect(tokenFileSettings({ listen: ['1', 'tls://localhost:1', '[::1]:1'] })).toEqual({});
  expect(tokenFileSettings({ listen: [':1'], insecure: true })).toEqual({});
  expect(tokenFileSettings({ tokens: 'mine', insecure: true })).toEqual({ tokenFile: 'mine' });
});
