import { eventually, startCluster, WORKLOAD } from '../support/cluster.js';
import { readToEnd, tcpServer } from '../support/sockets.js';

/** A workload, and the means to mirror it. Options other than `lane` are the agent's. */
export async function mirrored({ lane, ...agentOptions } = {}) {
  const cluster = await startCluster({ lane });
  const agent = await cluster.agent(agentOptions);
  const entrance = agent.ports[0];
  async function mirrorTo({ port }, { filter, ...clientOptions } = {}) {
    const client = await cluster.client(clientOptions);
    const ports = [{ protocol: entrance.protocol, localPort: port }];
    const intercept = await client.intercept({ workload: WORKLOAD, ports, filter, mirror: true });
    const told = () => client.events.reduce((sum, it) => sum + (it.event === 'copies-dropped' ? it.count : 0), 0);
    return { client, intercept, told };
  }
  const dropped = async () => (await cluster.status()).intercepts.map(({ droppedCopies }) => droppedCopies);
  async function expectDropped(mirror, count) {
    await eventually(dropped).toContain(count);
    await eventually(mirror.told).toBe(count);
  }
  return { cluster, agent, entrance, mirrorTo, dropped, expectDropped };
}

/** A server that answers at once, and keeps what each connection brought and how it ended. */
export async function recorder(options?) {
  const copies = [];
  const record = async (socket) => {
    const read = readToEnd(socket);
    copies.push(await read);
    socket.end();
  };
  const server = await tcpServer((socket) => {
    void record(socket);
    socket.on('data', () => socket.write('mirror!'));
  }, options);
  return { ...server, copies, texts: () => copies.map(({ data, ending }) => `${data} ${ending}`) };
}
