// dig asks the laptop's name server, and a real dnsmasq is the cluster's.
import { execFile, spawn } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { DB, nameServer, plainOptions, podOptions } from '../dns/name-server.js';
import { ANY_PORT, eventually, startCluster } from '../support/cluster.js';
import { closedPort, LOOPBACK } from '../support/sockets.js';

const SHOP = 'shop.svc.cluster.local';
const LONG_TEXT = Array.from({ length: 8 }, (_, index) => String(index).repeat(250));
const ZONE = [
  '--local=/cluster.local/',
  '--local-ttl=60',
  `--host-record=${DB},10.96.0.7,fd00::7`,
  `--host-record=cache.${SHOP},10.96.0.8`,
  `--cname=sql.${SHOP},${DB}`,
  `--cname=old.${SHOP},sql.${SHOP}`,
  `--srv-host=_pg._tcp.${DB},${DB},5432,1,2`,
  `--mx-host=mail.${SHOP},${DB},10`,
  `--txt-record=note.${SHOP},one,two words`,
  ...LONG_TEXT.map((text) => `--txt-record=long.${SHOP},${text}`),
  `--dns-rr=zone.${SHOP},2,026e73047465737400`,
  // With no upstream server for them, dnsmasq refuses these names.
  '--server=/sick.cluster.local/#',
];

async function dig(port, question) {
  const args = ['-r', `@${LOOPBACK}`, '-p', String(port), ...question.split(' ')];
  return (await promisify(execFile)('dig', args)).stdout.trim();
}

async function startDnsmasq() {
  const { port } = await closedPort();
  const isolation = ['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--bind-interfaces'];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const args = [...isolation, `--listen-address=${LOOPBACK}`, `--port=${port}`, ...ZONE];
  const child = spawn('dnsmasq', args, { env, stdio: 'ignore' });
  onTestFinished(() => void child.kill());
  await eventually(() => dig(port, `+short ${DB}`)).toBe('10.96.0.7');
  return { server: `${LOOPBACK}:${port}` };
}

async function setUp() {
  const cluster = await startCluster(podOptions(await startDnsmasq()));
  const client = await cluster.client({ namespace: 'shop' });
  const { address } = await client.dns({ listen: ANY_PORT, ...plainOptions(await nameServer([])) });
  return (question) => dig(address.port, question);
}

test.for(['+notcp', '+tcp'])('every type of record arrives with %s', async (transport) => {
  const ask = await setUp();
  const expected = {
    db: '10.96.0.7',
    'DB.Shop': '10.96.0.7',
    [`${DB} AAAA`]: 'fd00::7',
    old: `sql.${SHOP}.\n${DB}.\n10.96.0.7`,
    'sql CNAME': `${DB}.`,
    '_pg._tcp.db SRV': `1 2 5432 ${DB}.`,
    'note TXT': '"one" "two words"',
    'mail.shop MX': `10 ${DB}.`,
    [`zone.${SHOP} NS`]: 'ns.test.',
    '-x 10.96.0.7': `${DB}.`,
    '-x fd00::7': `${DB}.`,
  };
  const found = {};
  for (const question of Object.keys(expected)) found[question] = await ask(`+short ${transport} ${question}`);
  expect(found).toEqual(expected);
});

test('an empty answer, NXDOMAIN and SERVFAIL are told apart', async () => {
  const ask = await setUp();
  expect(await ask('cache AAAA')).toMatch(/status: NOERROR.*\n.*ANSWER: 0/);
  expect(await ask(`typo.${SHOP}`)).toContain('status: NXDOMAIN');
  expect(await ask('a.sick.cluster.local')).toContain('status: SERVFAIL');
  expect(await ask('+edns=1 +noednsnegotiation db')).toContain('status: BADVERS');
});

test('a long answer is truncated, and dig gets it whole by TCP', async () => {
  const ask = await setUp();
  expect(await ask('+ignore long TXT')).toMatch(/flags: qr tc/);
  expect((await ask('+short long TXT')).split('\n').sort()).toEqual(LONG_TEXT.map((text) => `"${text}"`));
});
