// Decides how each of the app's ports comes to pass through the agent.
import { TowlineError } from '../errors/towline-error.js';
import { parsePort, type Protocol } from '../net/address.js';
import { probesOf, type Container, type Pod, type Service } from './manifest.js';

const FIRST_AGENT_PORT = 9900;

interface AppPort {
  readonly protocol: Protocol;
  readonly appPort: number;
  /** The name that the agent takes over. With none, the port is redirected. */
  readonly name?: string;
}

export interface Route extends AppPort {
  readonly agentPort: number;
  /** Of a redirected TCP port. The kubelet dials from outside the pod too, so probes need a way past the agent. */
  readonly probePort?: number;
}

export const isRedirected = (route: AppPort): boolean => route.name === undefined;
export const allContainers = ({ spec }: Pod): Container[] => [...spec.containers, ...spec.initContainers];

function declaredPorts(app: Container): AppPort[] {
  return app.ports
    .filter(({ protocol }) => protocol === 'TCP' || protocol === 'UDP')
    .map((it) => ({
      protocol: it.protocol === 'TCP' ? 'tcp' : 'udp',
      appPort: it.containerPort,
      name: it.name || undefined,
    }));
}

function choose(text: string, app: Container): AppPort {
  const [, number, protocol] = /^(\d+)(?:\/(tcp|udp))?$/.exec(text) ?? [];
  if (number) return { protocol: protocol === 'udp' ? 'udp' : 'tcp', appPort: parsePort(number) };
  const port = declaredPorts(app).find(({ name }) => name === text);
  if (port) return port;
  throw new TowlineError('invalid', `container ${app.name} has no port "${text}"; give a port's name or NUMBER[/udp]`);
}

/** Taking over a port's name would not bring such a Service's traffic. */
function isDialedByNumber({ protocol, appPort }: AppPort, pod: Pod, services: readonly Service[]): boolean {
  return services.some(({ spec }) => {
    const selector = Object.entries(spec.selector ?? {});
    if (selector.length === 0 || selector.some(([key, value]) => pod.metadata?.labels?.[key] !== value)) return false;
    return spec.ports.some(
      (it) => it.protocol.toLowerCase() === protocol && (it.targetPort ?? it.port) === `${appPort}`,
    );
  });
}

export function planRoutes(pod: Pod, app: Container, wanted: readonly string[], services: readonly Service[]): Route[] {
  const chosen = wanted.length > 0 ? wanted.map((text) => choose(text, app)) : declaredPorts(app);
  if (chosen.length === 0)
    throw new TowlineError('invalid', `container ${app.name} declares no port; add --port NUMBER`);

  const ports = new Map<string, AppPort>();
  for (const port of chosen) {
    const key = `${port.appPort}/${port.protocol}`;
    // A redirect serves every name that the port has.
    const byNumber = ports.has(key) || isDialedByNumber(port, pod, services);
    ports.set(key, byNumber ? { ...port, name: undefined } : port);
  }

  const taken = new Set([
    ...chosen.map(({ appPort }) => appPort),
    ...allContainers(pod).flatMap((it) => it.ports.map(({ containerPort }) => containerPort)),
    ...allContainers(pod).flatMap((it) => probesOf(it).map(({ port }) => Number(port))),
  ]);
  let next = FIRST_AGENT_PORT;
  const freePort = (): number => {
    while (taken.has(next)) next++;
    return next++;
  };
  return [...ports.values()].map((port) => ({
    ...port,
    agentPort: freePort(),
    probePort: isRedirected(port) && port.protocol === 'tcp' ? freePort() : undefined,
  }));
}

/** Commands for `nft`, made of numbers alone. They replace their own table, since an init container may run again. */
export function redirectRules(routes: readonly Route[]): string[] {
  const redirect = (protocol: Protocol, from: number, to: number): string =>
    `add rule inet towline inbound iifname != lo fib daddr type local ${protocol} dport ${from} redirect to :${to};`;
  return [
    'add table inet towline;',
    'delete table inet towline;',
    'add table inet towline;',
    'add chain inet towline inbound { type nat hook prerouting priority dstnat; };',
    ...routes
      .filter(isRedirected)
      .flatMap(({ protocol, appPort, agentPort, probePort }) => [
        redirect(protocol, appPort, agentPort),
        ...(probePort ? [redirect(protocol, probePort, appPort)] : []),
      ]),
  ];
}
