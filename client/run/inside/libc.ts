// The system calls that Node lacks. Only the helper loads this.
import { closeSync } from 'node:fs';
import { constants, endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { TowlineError } from '../../../src/errors/towline-error.js';
import { ipBytes, ipFromBytes, type Address } from '../../../src/net/address.js';

export type Family = 4 | 6;
type Call = (...values: unknown[]) => number;

const DOMAINS = { 4: 2, 6: 10 };
const KINDS = { tcp: [1, 0], udp: [2, 0], raw: [3, 255] } as const;
const NONBLOCK_AND_CLOEXEC = 0o4000 | 0o2000000;
const POLLIN = 1;
const SOCKADDR_BYTES = 28;

/** Packets with this mark are the helper's own, and are not captured. */
export const OWN_MARK = 1;

/** Level, name and value, for each family. */
const OPTIONS = {
  reuseAddress: { 4: [1, 2, 1], 6: [1, 2, 1] },
  roomForBursts: { 4: [1, 8, 4 << 20], 6: [1, 8, 4 << 20] },
  own: { 4: [1, 36, OWN_MARK], 6: [1, 36, OWN_MARK] },
  transparent: { 4: [0, 19, 1], 6: [41, 75, 1] },
  originalDestination: { 4: [0, 20, 1], 6: [41, 74, 1] },
};

const libc = koffi.load(null);
const iovec = koffi.struct('iovec', { base: 'void *', length: 'size_t' });
koffi.struct('msghdr', {
  name: 'void *',
  nameLength: 'uint32_t',
  parts: koffi.pointer(iovec),
  partCount: 'size_t',
  control: 'void *',
  controlLength: 'size_t',
  flags: 'int',
});
const declare = (prototype: string): Call => libc.func(prototype) as Call;
const calls = {
  socket: declare('int socket(int, int, int)'),
  setsockopt: declare('int setsockopt(int, int, int, void *, uint32_t)'),
  bind: declare('int bind(int, void *, uint32_t)'),
  connect: declare('int connect(int, void *, uint32_t)'),
  getsockname: declare('int getsockname(int, void *, void *)'),
  recvmsg: declare('long recvmsg(int, msghdr *, int)'),
  sendto: declare('long sendto(int, void *, size_t, int, void *, uint32_t)'),
  mount: declare('int mount(const char *, const char *, const char *, unsigned long, void *)'),
};
const poll = libc.func('int poll(void *, unsigned long, int)');

/** `process.exit` would wait for the thread that is in `whenReadable`. */
export const exitNow = declare('void _exit(int)');

function call(name: keyof typeof calls, ...values: unknown[]): number {
  const result = calls[name](...values);
  if (result < 0) throw new TowlineError('unsupported', `${name} failed with ${getSystemErrorName(-koffi.errno())}`);
  return result;
}

export const familyOf = (ip: string): Family => (ip.includes(':') ? 6 : 4);

function toSockaddr({ host, port }: Address): Buffer {
  const bytes = Buffer.alloc(SOCKADDR_BYTES);
  bytes[`writeUInt16${endianness()}`](DOMAINS[familyOf(host)]);
  bytes.writeUInt16BE(port, 2);
  bytes.set(ipBytes(host), familyOf(host) === 4 ? 4 : 8);
  return bytes;
}

function fromSockaddr(bytes: Buffer): Address {
  const isIpv4 = bytes[`readUInt16${endianness()}`]() === DOMAINS[4];
  return { host: ipFromBytes(isIpv4 ? bytes.subarray(4, 8) : bytes.subarray(8, 24)), port: bytes.readUInt16BE(2) };
}

export function openSocket(family: Family, kind: keyof typeof KINDS, options: (keyof typeof OPTIONS)[]): number {
  const [type, protocol] = KINDS[kind];
  const descriptor = call('socket', DOMAINS[family], type | NONBLOCK_AND_CLOEXEC, protocol);
  try {
    for (const [level, name, value = 0] of options.map((option) => OPTIONS[option][family]))
      call('setsockopt', descriptor, level, name, Int32Array.of(value), 4);
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
  return descriptor;
}

/** Returns the port. */
export function bindFreePort(descriptor: number, host: string): number {
  const address = toSockaddr({ host, port: 0 });
  call('bind', descriptor, address, SOCKADDR_BYTES);
  call('getsockname', descriptor, address, Uint32Array.of(SOCKADDR_BYTES));
  return fromSockaddr(address).port;
}

/** Starts a connection, or says how far it has come. */
export function connect(descriptor: number, target: Address): 'connected' | 'pending' | 'failed' {
  if (calls.connect(descriptor, toSockaddr(target), SOCKADDR_BYTES) === 0) return 'connected';
  return [constants.errno.EINPROGRESS, constants.errno.EALREADY].includes(koffi.errno()) ? 'pending' : 'failed';
}

const received = { data: Buffer.alloc(65_536), name: Buffer.alloc(SOCKADDR_BYTES), control: Buffer.alloc(64) };
/** The one control message has a length, a level and a type ahead of its address. */
const CONTROL_HEADER_BYTES = koffi.sizeof('size_t') + 8;

/** The next datagram of a socket that has `originalDestination`, if one waits. */
export function receive(descriptor: number): { from: Address; to: Address; data: Buffer } | undefined {
  const { data, name, control } = received;
  const parts = { base: data, length: data.length };
  const header = { name, nameLength: name.length, parts, partCount: 1, control, controlLength: control.length };
  const length = calls.recvmsg(descriptor, { ...header, flags: 0 }, 0);
  if (length < 0) return undefined;
  const to = fromSockaddr(control.subarray(CONTROL_HEADER_BYTES));
  return { from: fromSockaddr(name), to, data: Buffer.from(data.subarray(0, length)) };
}

/** A packet that the kernel does not take is lost, as any datagram may be. */
export function sendPacket(descriptor: number, packet: Buffer, host: string): void {
  calls.sendto(descriptor, packet, packet.length, 0, toSockaddr({ host, port: 0 }), SOCKADDR_BYTES);
}

export function whenReadable(descriptor: number): Promise<void> {
  const request = Buffer.alloc(8);
  request[`writeInt32${endianness()}`](descriptor);
  request[`writeInt16${endianness()}`](POLLIN, 4);
  return new Promise((resolve) => void poll.async(request, 1, -1, () => resolve()));
}

export function mount(source: string, target: string, type: string | null, flags: number): void {
  call('mount', source, target, type, flags, null);
}
