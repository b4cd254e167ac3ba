import type { Span } from '@opentelemetry/api';
import { TowlineError } from '../errors/towline-error.js';
import { formatAddress, ipBytes, ipFromBytes, type Address, type Protocol } from '../net/address.js';

/** Names one TCP connection or UDP flow. It is a string, the hex of its wire form, and so works as a Map key. */
export type ConnID = string & { readonly __brand: 'ConnID' };

export interface ConnEnd extends Address {
  readonly family: 4 | 6;
  /** Such as `tcp4` or `udp6`. */
  readonly network: string;
}

const PROTOCOL_NUMBERS = { tcp: 6, udp: 17 };
const IPV4_LENGTH = 13;
const IPV6_LENGTH = 37;
const MAPPED_PREFIX = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255];

function portBytes(port: number): number[] {
  if (!Number.isInteger(port) || port < 0 || port > 65535) throw new TowlineError('invalid', `${port} is not a port`);
  return [port >> 8, port & 255];
}

function of(protocol: Protocol, source: Address, destination: Address): ConnID {
  let [from, to] = [ipBytes(source.host), ipBytes(destination.host)];
  if (from.length < to.length) from = [...MAPPED_PREFIX, ...from];
  if (to.length < from.length) to = [...MAPPED_PREFIX, ...to];
  const bytes = from.concat(portBytes(source.port), to, portBytes(destination.port), PROTOCOL_NUMBERS[protocol]);
  return Buffer.from(bytes).toString('hex') as ConnID;
}

function fromBytes(bytes: Buffer): ConnID {
  if (bytes.length === IPV4_LENGTH || bytes.length === IPV6_LENGTH) return bytes.toString('hex') as ConnID;
  throw new TowlineError('protocol', `a ConnID has ${IPV4_LENGTH} or ${IPV6_LENGTH} bytes, not ${bytes.length}`);
}

function protocolOf(id: ConnID): Protocol | `unknown-${number}` {
  const number = parseInt(id.slice(-2), 16);
  return number === PROTOCOL_NUMBERS.tcp ? 'tcp' : number === PROTOCOL_NUMBERS.udp ? 'udp' : `unknown-${number}`;
}

const sourceHex = (id: ConnID): string => id.slice(0, id.length / 2 - 1);
const destinationHex = (id: ConnID): string => id.slice(id.length / 2 - 1, -2);

function endOf(id: ConnID, hex: string): ConnEnd {
  const bytes = Buffer.from(hex, 'hex');
  const host = ipFromBytes(bytes.subarray(0, -2));
  const family = host.includes(':') ? 6 : 4;
  const protocol = protocolOf(id);
  const network = protocol.startsWith('unknown') ? protocol : `${protocol}${family}`;
  return { host, port: bytes.readUInt16BE(bytes.length - 2), family, network };
}

const source = (id: ConnID): ConnEnd => endOf(id, sourceHex(id));
const destination = (id: ConnID): ConnEnd => endOf(id, destinationHex(id));
const reply = (id: ConnID): ConnID => (destinationHex(id) + sourceHex(id) + id.slice(-2)) as ConnID;
const format = (id: ConnID): string =>
  `${protocolOf(id)} ${formatAddress(source(id))} -> ${formatAddress(destination(id))}`;

function recordOn(span: Span, id: ConnID): void {
  if (!span.isRecording()) return;
  const [from, to] = [source(id), destination(id)];
  span.setAttributes({
    'tel2.conn-id': format(id),
    'network.transport': protocolOf(id),
    'source.address': from.host,
    'source.port': from.port,
    'destination.address': to.host,
    'destination.port': to.port,
  });
}

/** The shape that `node:dgram` gives an address. */
interface UdpAddress {
  readonly address: string;
  readonly port: number;
}

export const ConnID = {
  zero: '00'.repeat(IPV4_LENGTH) as ConnID,
  /** Both hosts must be IP addresses. */
  of,
  fromUdp: (from: UdpAddress, to: UdpAddress): ConnID =>
    of('udp', { host: from.address, port: from.port }, { host: to.address, port: to.port }),
  fromBytes,
  toBytes: (id: ConnID): Buffer => Buffer.from(id, 'hex'),
  protocol: protocolOf,
  source,
  destination,
  /** The id with source and destination swapped. */
  reply,
  /** Such as `tcp 127.0.0.1:1001 -> 192.0.2.10:8080`. */
  format,
  formatReply: (id: ConnID): string => format(reply(id)),
  /** Sets the id as attributes of an OpenTelemetry span. */
  recordOn,
};
