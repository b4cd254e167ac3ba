// The messages of SOCKS5 (RFC 1928), as a server reads and writes them.
import { isIP } from 'node:net';
import { TowlineError, type ErrorCode } from '../errors/towline-error.js';
import { ipBytes, ipFromBytes, type Address } from '../net/address.js';

export const SOCKS_VERSION = 5;
export const Method = { NoAuthentication: 0, NoneAcceptable: 255 } as const;
export const Command = { Connect: 1, Bind: 2, UdpAssociate: 3 } as const;
export const Reply = {
  Succeeded: 0,
  GeneralFailure: 1,
  NotAllowed: 2,
  NetworkUnreachable: 3,
  HostUnreachable: 4,
  Refused: 5,
  TtlExpired: 6,
  CommandNotSupported: 7,
  AddressTypeNotSupported: 8,
} as const;

export const SOCKS4_VERSION = 4;
export const SOCKS4_REJECTION = Buffer.of(0, 91, 0, 0, 0, 0, 0, 0);

const AddressType = { Ipv4: 1, Name: 3, Ipv6: 4 } as const;
/** A request, a reply and a datagram all have three bytes in front of their address. */
const ADDRESS_OFFSET = 3;
const NO_ADDRESS: Address = { host: '0.0.0.0', port: 0 };

const REPLIES: Partial<Record<ErrorCode, number>> = {
  denied: Reply.NotAllowed,
  unreachable: Reply.HostUnreachable,
  'not-found': Reply.HostUnreachable,
  refused: Reply.Refused,
  timeout: Reply.TtlExpired,
};

/** A message, and how many bytes it took. A reader gives undefined while more are needed. */
export interface Parsed<T> {
  readonly value: T;
  readonly length: number;
}

export interface Request {
  readonly command: number;
  /** A name is as the client sent it, and may be no valid host name. */
  readonly target: Address;
}

export interface Datagram {
  readonly target: Address;
  readonly payload: Buffer;
}

function checkVersion([version = SOCKS_VERSION]: Buffer): void {
  if (version !== SOCKS_VERSION) throw new TowlineError('protocol', `SOCKS version ${version} is not 5`);
}

/** The length counts from the start of the message. */
function readAddress(message: Buffer): Parsed<Address> | undefined {
  const type = message[ADDRESS_OFFSET];
  if (type === undefined) return undefined;
  const isName = type === AddressType.Name;
  if (!isName && type !== AddressType.Ipv4 && type !== AddressType.Ipv6)
    throw new TowlineError('unsupported', `SOCKS address type ${type} is not known`);
  const start = ADDRESS_OFFSET + (isName ? 2 : 1);
  const end = start + (isName ? (message[start - 1] ?? 0) : type === AddressType.Ipv4 ? 4 : 16);
  if (message.length < end + 2) return undefined;
  const host = isName ? message.toString('latin1', start, end) : ipFromBytes(message.subarray(start, end));
  return { value: { host, port: message.readUInt16BE(end) }, length: end + 2 };
}

function addressBytes({ host, port }: Address): number[] {
  const bytes = isIP(host) ? ipBytes(host) : [...Buffer.from(host, 'latin1')];
  const type = isIP(host)
    ? [bytes.length === 4 ? AddressType.Ipv4 : AddressType.Ipv6]
    : [AddressType.Name, bytes.length];
  return [...type, ...bytes, port >> 8, port & 255];
}

/** The methods that a client offers. It takes 257 bytes at most. */
export function readGreeting(bytes: Buffer): Parsed<number[]> | undefined {
  checkVersion(bytes);
  const length = 2 + (bytes[1] ?? 0);
  return bytes.length < length ? undefined : { value: [...bytes.subarray(2, length)], length };
}

/** It takes 262 bytes at most. An unknown address type throws `unsupported`, and another version `protocol`. */
export function readRequest(bytes: Buffer): Parsed<Request> | undefined {
  checkVersion(bytes);
  const address = readAddress(bytes);
  return address && { value: { command: bytes.readUInt8(1), target: address.value }, length: address.length };
}

/** Undefined for one that must be dropped: it is malformed, or a fragment. The payload is a view. */
export function readDatagram(bytes: Buffer): Datagram | undefined {
  if (bytes[2] !== 0 || !Object.values<number | undefined>(AddressType).includes(bytes[ADDRESS_OFFSET]))
    return undefined;
  const address = readAddress(bytes);
  return address && { target: address.value, payload: bytes.subarray(address.length) };
}

export const methodMessage = (method: number): Buffer => Buffer.of(SOCKS_VERSION, method);

export const replyMessage = (reply: number, bound = NO_ADDRESS): Buffer =>
  Buffer.from([SOCKS_VERSION, reply, 0, ...addressBytes(bound)]);

/** What goes in front of each datagram from this source. */
export const datagramHeader = (source: Address): Buffer => Buffer.from([0, 0, 0, ...addressBytes(source)]);

/** The reply for a failed dial. */
export function replyFor({ code, message }: TowlineError): number {
  // A DialReject has one code for hosts and networks, and only its words tell them apart.
  if (code === 'unreachable' && message.endsWith('network unreachable')) return Reply.NetworkUnreachable;
  return REPLIES[code] ?? Reply.GeneralFailure;
}
