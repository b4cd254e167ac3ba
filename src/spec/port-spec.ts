// The short forms in which flags and files name ports.
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { parseHost, parsePort, splitAtColons, type Address, type Protocol } from '../net/address.js';

export interface ForwardSpec {
  readonly protocol: Protocol;
  readonly listen: Address;
  readonly target: Address;
}

export interface AgentPortSpec {
  readonly protocol: Protocol;
  readonly listen: Address;
  readonly appPort: number;
}

export interface InterceptPortSpec {
  readonly protocol: Protocol;
  readonly localPort: number;
  /** Absent when the workload's own port is meant. */
  readonly appPort?: number;
}

/** The grammar of one kind of spec. One of its parts can be left out. */
interface Form {
  readonly syntax: string;
  readonly example: string;
  readonly maxParts: number;
}

export const FORWARD_FORM: Form = { syntax: '[BIND:]LOCAL:HOST:PORT[/udp]', example: '5432:db:5432', maxParts: 4 };
export const AGENT_PORT_FORM: Form = { syntax: '[BIND:]LISTEN:APP[/udp]', example: '9900:8080', maxParts: 3 };
export const INTERCEPT_PORT_FORM: Form = { syntax: 'LOCAL[:APP][/udp]', example: '3000:8080', maxParts: 2 };

const LOOPBACK = '127.0.0.1';
const EVERY_ADDRESS = '::';

function parseSpec<T>(text: string, form: Form, build: (parts: string[], protocol: Protocol) => T): T {
  const [body = '', ...suffixes] = text.split('/');
  const protocol = suffixes.length === 0 ? 'tcp' : suffixes.join('/').toLowerCase();
  const parts = splitAtColons(body);
  const misshapen = parts.length > form.maxParts || parts.length < form.maxParts - 1;
  if (misshapen || body.endsWith(':')) {
    const bareIpv6 = parts.length > form.maxParts && form !== INTERCEPT_PORT_FORM;
    const cure = `write it like ${form.example}${bareIpv6 ? ', with an IPv6 address in brackets' : ''}`;
    throw new TowlineError('invalid', `"${text}" is not ${form.syntax}; ${cure}`);
  }
  try {
    if (protocol === 'tcp' || protocol === 'udp') return build(parts, protocol);
    throw new TowlineError('invalid', `"/${suffixes.join('/')}" is not a protocol; use /tcp or /udp`);
  } catch (error) {
    throw toTowlineError(error, text === body && parts.length === 1 ? undefined : `in "${text}"`);
  }
}

/** As in `ssh -L`, an empty BIND or `*` is every address. */
function listenAddress(bind: string, port: string): Address {
  return { host: bind === '' || bind === '*' ? EVERY_ADDRESS : parseHost(bind), port: parsePort(port, 0) };
}

/** Reads `[BIND:]LOCAL:HOST:PORT[/udp]`. BIND is loopback unless given, so that a forward is private. */
export function parseForwardSpec(text: string): ForwardSpec {
  return parseSpec(text, FORWARD_FORM, (parts, protocol) => {
    const [port = '', host = '', local = '', bind = LOOPBACK] = parts.reverse();
    return { protocol, listen: listenAddress(bind, local), target: { host: parseHost(host), port: parsePort(port) } };
  });
}

/** Reads `[BIND:]LISTEN:APP[/udp]`. BIND is every address unless given, since callers come from other pods. */
export function parseAgentPortSpec(text: string): AgentPortSpec {
  return parseSpec(text, AGENT_PORT_FORM, (parts, protocol) => {
    const [app = '', listen = '', bind = ''] = parts.reverse();
    return { protocol, listen: listenAddress(bind, listen), appPort: parsePort(app) };
  });
}

/** Reads `LOCAL[:APP][/udp]`. */
export function parseInterceptPortSpec(text: string): InterceptPortSpec {
  return parseSpec(text, INTERCEPT_PORT_FORM, ([local = '', app], protocol) => ({
    protocol,
    localPort: parsePort(local),
    ...(app !== undefined && { appPort: parsePort(app) }),
  }));
}

/** Reads `[BIND:]PORT` for a port that others dial, which like an agent's ports is on every address unless BIND says. */
export function parsePublicListenSpec(text: string): Address {
  const [port = '', bind = '', ...extra] = splitAtColons(text).reverse();
  if (extra.length === 0) return listenAddress(bind, port);
  throw new TowlineError('invalid', `"${text}" is not [BIND:]PORT; put an IPv6 address in brackets`);
}
