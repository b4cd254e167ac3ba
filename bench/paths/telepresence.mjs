import { buildPeer, PEER_PATH } from '../../test/interop/build-peer.mjs';
import { byService, protocolOf, SERVICES } from '../services.mjs';
import { HOST } from '../sockets.mjs';

const portFlags = (value) => SERVICES.flatMap((name) => [`-${protocolOf(name)}`, value(name)]);
const portsIn = (addresses) => byService(addresses.map((it) => it.port));

export function telepresence(name, label, serverFlags = []) {
  async function open({ group, direction, across, services: { ports, mutePorts } }) {
    const peer = (...args) => group.start(PEER_PATH, args.flat());
    const server = await peer('server', serverFlags);
    const [farPort] = await across([server.listen[0].port]);
    const far = ['-manager', `${HOST}:${farPort}`];
    if (direction === 'forward') {
      const targets = portFlags((it) => `${HOST}:${ports[it]}`);
      const client = await peer('forward', far, targets);
      return { ports: portsIn(client.forwards), pids: [server.pid, client.pid] };
    }
    const appPorts = portFlags((it) => mutePorts[it]);
    const localPorts = portFlags((it) => `${ports[it]}:${mutePorts[it]}`);
    const agent = await peer('agent', '-manager', `${HOST}:${server.listen[0].port}`, '-name', 'bench', appPorts);
    const client = await peer('intercept', far, '-workload', 'bench', localPorts);
    return { ports: portsIn(agent.ports), pids: [server.pid, agent.pid, client.pid] };
  }
  return { name, label, prepare: buildPeer, open };
}
