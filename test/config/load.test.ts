import { readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.js';
import { jsonSchema } from '../../src/config/schema.js';
import { tempFolder } from '../support/towline.js';

const FILE = `version: 1
token-file: ~/token
ca: certs/żółć.pem
forwards:
  - 5432:db:5432
  - { port: 9229:127.0.0.1:9229/udp, via: orders }
intercepts:
  - workload: orders
    ports: 3000
    fallback: true
expose: [{ hostname: '*.Example.test', port: 3000, tls-port: 3443 }]
proxy: 1080
never:
also: [corp.example]
command: [sleep, 010, 1.10, '']
`;

const local = (port) => ({ host: '127.0.0.1', port });
const problemsOf = (text) => parseConfig(text).problems.map(({ line, key, message }) => `${line} ${key}: ${message}`);
const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

test.each([
  ['plain', FILE],
  ['with a byte-order mark and CRLF', `\ufeff${FILE.replaceAll('\n', '\r\n')}`],
  ['UTF-16LE', Buffer.from(`\ufeff${FILE}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${FILE}`, 'utf16le').swap16()],
  ['with quoted numbers and booleans', FILE.replace(/: (\d+|true)$/gm, ': "$1"')],
])('a file saved %s', async (_, bytes) => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'towline.yaml'), bytes);
  expect((await loadConfig(join(folder, 'towline.yaml'))).config).toEqual({
    version: '1',
    'token-file': join(homedir(), 'token'),
    ca: join(folder, 'certs/żółć.pem'),
    forwards: [
      { protocol: 'tcp', listen: local(5432), target: { host: 'db', port: 5432 } },
      { protocol: 'udp', listen: local(9229), target: local(9229), via: 'orders' },
    ],
    intercepts: [{ workload: 'orders', ports: [{ protocol: 'tcp', localPort: 3000 }], fallback: true }],
    expose: [{ hostname: '*.example.test', localPort: 3000, tlsPort: 3443 }],
    proxy: local(1080),
    never: [],
    also: ['corp.example'],
    command: ['sleep', '010', '1.10', ''],
  });
});

test('every problem is told at once, with its line and key', () => {
  const text = `version: 1
manger: a
forwards:
  - 5432:db:99999
  - port: 1:db:1
    vai: orders
intercepts:
  - workload: orders
    ports: [3000, x]
    fallback: maybe
  - port: 3000
proxy: [1080]
dns: 1
dns: 2
token: hunter2
`;
  expect(problemsOf(text)).toEqual([
    '2 manger: unknown key; did you mean manager?',
    '4 forwards[0]: in "5432:db:99999": "99999" is not a port; use a number from 1 to 65535',
    '6 forwards[1].vai: unknown key; did you mean via?',
    '9 intercepts[0].ports[1]: "x" is not a port; use a number from 1 to 65535',
    '10 intercepts[0].fallback: use true or false',
    '11 intercepts[1].workload: give a single value',
    '11 intercepts[1].ports: give a single value or a list',
    '11 intercepts[1].port: unknown key; did you mean ports?',
    '12 proxy: give a single value',
    '14 dns: the key is repeated; keep one',
    '15 token: unknown key; did you mean token-file?',
  ]);
});

const bomb = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join('\n');

test.each([
  ['', /^1 version: start the file with "version: 1"$/],
  ['version: 1\nnamespace:', /^2 namespace: give a single value$/],
  ['version: 1\nproxy:\u00a01080', /^2 : this line has a no-break/],
  ['version: 1\nalso: 10.0.0.0/99', /^2 also: .*10.0.0.0/],
  ['version: 1\nintercepts: [{workload: a, ports: []}]', /^2 intercepts\[0\].ports: the list is empty/],
  ['version: 1\nexpose:\n- port: 1\n  hostname: http://a', /^4 expose\[0\].hostname: .* not a host name/],
  ['version: 1\nexpose:\n- {hostname: a, port: 0}', /^3 expose\[0\].port: .* not a port/],
  ['version: 2\nnew: key', /^1 version: this Towline reads version 1; upgrade it$/],
  ['- version', /^1 : give "key: value" lines$/],
  ['version: 1\nforwards:\n\t- a', /^3 : a tab indents/],
  ['version: 1\n---\nversion: 1', /^2 : a second document/],
  ['version: 1\nalso: [*.corp]', /^2 also\[0\]: .* put it in quotes$/],
  ['version: 1\nalso: &a [*a]', /^2 also\[0\]: give a single value$/],
  ['version: 1\nzebra:', /^2 zebra: unknown key; use one of version, manager/],
  ['version: 1\nenv-file: .env', /^2 env-file: the variables come with an intercept/],
  ['version: 1\nenv-from: cart', /^2 env-from: name one of the intercepts/],
  ['version: 1\nenv-format: xml', /^2 env-format: use one of dotenv, sh/],
  ['version: 1\ncommand: []', /^2 command: the list is empty/],
  [`a0: &a0 x\n${bomb}`, /^13 a12\[8\]: the aliases expand too far/],
  [`also: ${'['.repeat(20_000)}`, /^1 : this is not valid YAML/],
])('bad file %# is refused', (text, problem) => {
  expect(problemsOf(text)).toEqual([expect.stringMatching(problem)]);
});

const withKeys = (...lines) => ['version: 1\nintercepts:\n- workload: a', ...lines].join('\n  ');

test.each(['headers: X-Dev=010', 'headers: [x-dev=010]', 'headers: { X-Dev: 010 }'])('a filter with %s', (headers) => {
  const { config } = parseConfig(
    withKeys('ports: 1', headers, 'path: /api', 'methods: get', 'probes: yes', 'mirror: on'),
  );
  expect(config.intercepts[0]).toMatchObject({
    filter: {
      headers: [{ name: 'x-dev', value: '010', isRegex: false }],
      path: '/api',
      methods: ['GET'],
      probes: true,
    },
    mirror: true,
  });
});

test.each([
  [['headers: [a=b, c]'], /^5 intercepts\[0\].headers\[1\]: "c" is not a header filter/],
  [['headers:', '  a: b', '  c d: e'], /^7 intercepts\[0\].headers.c d: "c d" is not a header name/],
  [['headers: a~=(b'], /^5 intercepts\[0\].headers: the expression for a is not valid/],
  [['header: a=b'], /^5 intercepts\[0\].header: unknown key; did you mean headers/],
  // Taken as no filter, it would hand over the whole port.
  [['headers:'], /^5 intercepts\[0\].headers: give /],
  [['methods: []'], /^5 intercepts\[0\].methods: the list is empty/],
  [['path: api'], /^5 intercepts\[0\].path: "api" is not a path prefix/],
  [['methods: GET, PUT'], /^5 intercepts\[0\].methods: .* one at a time/],
  [['probes: true'], /^5 intercepts\[0\].probes: it needs a filter/],
  [['mirror: true', 'fallback: true'], /^6 intercepts\[0\].fallback: with mirror/],
])('an intercept with %j is refused', (lines, problem) => {
  expect(problemsOf(withKeys('ports: 1', ...lines))).toEqual([expect.stringMatching(problem)]);
});

test('a filter on UDP is refused', () => {
  expect(problemsOf(withKeys('ports: 1/udp', 'path: /'))).toEqual([
    expect.stringMatching(/^4 .*ports: .*UDP has none/),
  ]);
});

test('anchors and merges work', () => {
  const { config } = parseConfig('version: 1\nintercepts:\n- &a {workload: a, ports: 1}\n- {<<: *a, workload: b}');
  expect(config.intercepts[1]).toEqual({ workload: 'b', ports: [{ protocol: 'tcp', localPort: 1 }] });
});

test('the JSON Schema in the package is the one that zod generates', () => {
  expect(JSON.parse(read('schema/towline.schema.json'))).toEqual(jsonSchema());
  expect(JSON.parse(read('package.json')).files).toContain('schema');
});

test('the manual names every key, and its files are valid', () => {
  for (const key of Object.keys(jsonSchema().properties)) expect(read('docs/config.md')).toContain(`\`${key}\``);
  const files = [...(read('docs/config.md') + read('docs/guide.md')).matchAll(/```yaml\n([^]*?)```/g)];
  expect(files.map(([, text]) => parseConfig(text).problems)).toEqual([undefined, undefined]);
});
