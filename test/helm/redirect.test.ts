// The init container's own command, in a network namespace that stands for a pod. It needs root.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { injected, podSpecOf, SHOP } from '../inject/support.js';
import { Lab } from '../namespaces/lab.js';

const { initContainers, containers } = podSpecOf(injected(SHOP));
const [app, agent] = containers;
const [, { containerPort: agentTcp }, { containerPort: agentUdp }] = agent.ports;
const POD_IPS = ['192.0.2.2', '2001:db8::2'];

/** Each port answers with its own number. */
const SERVER = `
  const bound = process.argv.slice(1).flatMap((port) => {
    const udp = dgram.createSocket('udp6').on('message', (_, from) => udp.send(port, from.port, from.address));
    return [udp.bind(+port), net.createServer((socket) => socket.end(port)).listen(+port)];
  });
  Promise.all(bound.map((it) => events.once(it, 'listening'))).then(() => console.log('ready'));`;
const CLIENT = `
  const [protocol, host, port] = process.argv.slice(1);
  const print = (data) => process.stdout.write(data, () => process.exit());
  setTimeout(() => process.exit(1), 15000);
  if (protocol === 'tcp') net.connect(+port, host).on('data', print);
  else dgram.createSocket('udp' + net.isIP(host)).on('message', print).send('?', +port, host);`;

const lab = new Lab();
const node = (host, script, ...args) => lab.start(host, [process.execPath, '-e', script, ...args.map(String)]);
const answerOf = async (from, ...target) => Number((await node(from, CLIENT, ...target).closed).stdout);

beforeAll(async () => {
  for (const host of ['pod', 'node']) lab.addHost(host);
  lab.ip('pod', `link add eth0 type veth peer name eth0 netns ${lab.namespaceOf('node')}`);
  for (const [index, host] of ['node', 'pod'].entries()) {
    const addresses = [`192.0.2.${index + 1}/24 dev eth0`, `2001:db8::${index + 1}/64 dev eth0 nodad`];
    lab.ip(host, ...addresses.map((it) => `address add ${it}`), 'link set eth0 up');
  }
  const [{ command, args }] = initContainers;
  const confined = ['setpriv', '--no-new-privs', '--bounding-set=-all,+net_admin', ...command, ...args];
  // Twice, as after a restart of the pod.
  for (let run = 0; run < 2; run++)
    expect(await lab.start('pod', confined).closed).toMatchObject({ code: 0, stderr: '' });
  await node('pod', SERVER, 7000, 5353, 8080, agentTcp, agentUdp).says(/ready/);
  await node('node', SERVER, 7000).says(/ready/);
});
afterAll(() => lab.remove());

test.each(POD_IPS)('callers of %s reach the agent, and probes the app', async (ip) => {
  expect(await answerOf('node', 'tcp', ip, 7000)).toBe(agentTcp);
  expect(await answerOf('node', 'udp', ip, 5353)).toBe(agentUdp);
  expect(await answerOf('node', 'tcp', ip, app.livenessProbe.tcpSocket.port)).toBe(7000);
  expect(await answerOf('node', 'tcp', ip, 8080)).toBe(8080);
});

test.each(['127.0.0.1', '192.0.2.1', ...POD_IPS])("the pod's own dial to %s is left alone", async (ip) => {
  expect(await answerOf('pod', 'tcp', ip, 7000)).toBe(7000);
});

test('a second run leaves one set of rules', async () => {
  const { stdout } = await lab.start('pod', ['nft', 'list', 'ruleset']).closed;
  expect(stdout.match(/redirect/g)).toHaveLength(3);
});
