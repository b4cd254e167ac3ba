import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { byService, protocolOf, SERVICES } from '../services.mjs';
import { HOST } from '../sockets.mjs';

export const CLI_PATH = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const specs = (value) => SERVICES.map((name) => `${value(name)}/${protocolOf(name)}`);
const portFlags = (value) => specs(value).flatMap((spec) => ['--port', spec]);
const portsIn = (addresses) => byService(addresses.map((it) => it.port));

export function towline({ group, folder, profile }, command, ...args) {
  const name = `${group.name}-${command}`;
  const profiling = profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`, `--cpu-prof-name=${name}.cpuprofile`] : [];
  const inherited = Object.entries(process.env).filter(([key]) => !/^(TOWLINE|NODE)_/.test(key));
  const env = { ...Object.fromEntries(inherited), TOWLINE_HOME: join(folder, name) };
  const flags = ['--json', '--grace', '100ms'];
  return group.start(process.execPath, [...profiling, CLI_PATH, command, ...args.flat(), ...flags], { env });
}

/** `listen` is the link that the manager listens on, and `query` holds further options of the manager URL. */
export function lane(scheme, { name = scheme, listen = 'tcp', query = {} } = {}) {
  async function open(route) {
    const { ports, mutePorts } = route.services;
    const manager = await towline(route, 'manager', '--listen', `${listen}://${HOST}:0`);
    const search = [new URL(manager.urls[0]).search.slice(1), `${new URLSearchParams(query)}`]
      .filter(Boolean)
      .join('&');
    const managerAt = (port) => ['--manager', `${scheme}://${HOST}:${port}${search && `?${search}`}`];
    const nearPort = manager.listen[0].port;
    const [farPort] = await route.across([nearPort]);
    const startClient = (command, ...args) => towline(route, command, ...args, managerAt(farPort), '--wait', '30s');
    const startAgent = (appPorts) => {
      const flags = portFlags((it) => `${HOST}:0:${appPorts[it]}`);
      return towline(route, 'agent', '--name', 'bench', managerAt(nearPort), flags);
    };

    if (route.direction === 'forward') {
      const targets = specs((it) => `0:${HOST}:${ports[it]}`);
      const client = await startClient('forward', targets);
      return { ports: portsIn(client.forwards), pids: [manager.pid, client.pid], managerPid: manager.pid };
    }
    if (route.direction === 'pass-through') {
      const agent = await startAgent(ports);
      return { ports: portsIn(agent.ports), pids: [agent.pid] };
    }
    if (route.direction === 'unmatched') {
      const agent = await startAgent(ports);
      await startClient('intercept', 'bench', '--port', `${mutePorts.http}:${ports.http}`, '--header', 'x-dev=bench');
      return { ports: portsIn(agent.ports), pids: [agent.pid] };
    }
    const agent = await startAgent(mutePorts);
    const localPorts = portFlags((it) => `${ports[it]}:${mutePorts[it]}`);
    const client = await startClient('intercept', 'bench', localPorts);
    return { ports: portsIn(agent.ports), pids: [manager.pid, agent.pid, client.pid] };
  }
  return { name, label: `Towline ${name}`, isTowline: true, open };
}
