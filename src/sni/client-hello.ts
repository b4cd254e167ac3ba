// Finds the server name in the first bytes of a TLS connection: RFC 8446 §4.1.2 and §5.1, RFC 6066 §3.
import { TowlineError } from '../errors/towline-error.js';
import { isHostName } from '../net/address.js';
import { foldName } from './hostname.js';

/** The first byte of every TLS connection, and of no HTTP request. */
export const HANDSHAKE_RECORD = 22;
const RECORD_HEADER_BYTES = 5;
const MAX_RECORD_BYTES = 2 ** 14;
const MAJOR_VERSION = 3;
const CLIENT_HELLO = 1;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME_EXTENSION = 0;
const HOST_NAME = 0;

/** With its record headers. A hello with post-quantum key shares takes about 2 KiB. */
export const MAX_HELLO_BYTES = 64 * 1024;

const bad = (why: string): TowlineError => new TowlineError('invalid', `bad TLS ClientHello: ${why}`);

class Cursor {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length;
  }

  take(length: number): Buffer {
    if (length > this.bytes.length - this.#at) throw bad('a field runs past its end');
    return this.bytes.subarray(this.#at, (this.#at += length));
  }

  number(width: number): number {
    return this.take(width).readUIntBE(0, width);
  }

  /** A field that begins with its own length. */
  vector(lengthWidth: number): Buffer {
    return this.take(this.number(lengthWidth));
  }
}

function serverNameIn(body: Buffer): string {
  const hello = new Cursor(body);
  hello.take(VERSION_AND_RANDOM_BYTES);
  // The session id, the cipher suites and the compression methods.
  for (const lengthWidth of [1, 2, 1]) hello.vector(lengthWidth);
  const extensions = new Cursor(hello.isAtEnd ? Buffer.alloc(0) : hello.vector(2));
  while (!extensions.isAtEnd) {
    const [type, data] = [extensions.number(2), extensions.vector(2)];
    if (type !== SERVER_NAME_EXTENSION) continue;
    const names = new Cursor(new Cursor(data).vector(2));
    const [kind, name] = [names.number(1), names.vector(2).toString('latin1')];
    if (kind !== HOST_NAME || !isHostName(name)) throw bad('its server name is not a host name');
    return foldName(name);
  }
  throw new TowlineError('not-found', 'the TLS ClientHello has no server name');
}

/** Reads one ClientHello, however it is cut into chunks and records, in time linear in its size. */
export class ClientHelloReader {
  readonly #header = Buffer.alloc(RECORD_HEADER_BYTES);
  #headerBytes = 0;
  #recordBytesLeft = 0;
  #message = Buffer.alloc(MESSAGE_HEADER_BYTES);
  #messageBytes = 0;
  #seenBytes = 0;

  /** The folded server name, or undefined if it needs more. It throws only TowlineError, and keeps no chunk. */
  push(chunk: Buffer): string | undefined {
    for (let at = 0; at < chunk.length;) {
      const rest = chunk.subarray(at, at + MAX_HELLO_BYTES - this.#seenBytes);
      const taken = this.#recordBytesLeft > 0 ? this.#readFragment(rest) : this.#readHeader(rest);
      at += taken;
      this.#seenBytes += taken;
      if (this.#messageBytes === this.#message.length)
        return serverNameIn(this.#message.subarray(MESSAGE_HEADER_BYTES));
      if (this.#seenBytes >= MAX_HELLO_BYTES) throw bad(`it is over ${MAX_HELLO_BYTES} bytes`);
    }
    return undefined;
  }

  #readHeader(bytes: Buffer): number {
    const header = this.#header;
    const taken = bytes.copy(header, this.#headerBytes);
    this.#headerBytes = (this.#headerBytes + taken) % RECORD_HEADER_BYTES;
    if (this.#headerBytes > 0) return taken;
    if (header[0] !== HANDSHAKE_RECORD || header[1] !== MAJOR_VERSION) throw bad('not a handshake record');
    this.#recordBytesLeft = header.readUInt16BE(3);
    if (this.#recordBytesLeft === 0 || this.#recordBytesLeft > MAX_RECORD_BYTES) throw bad('a record has a bad length');
    return taken;
  }

  #readFragment(bytes: Buffer): number {
    const taken = bytes.subarray(0, this.#recordBytesLeft).copy(this.#message, this.#messageBytes);
    this.#recordBytesLeft -= taken;
    this.#messageBytes += taken;
    if (this.#messageBytes !== MESSAGE_HEADER_BYTES) return taken;
    if (this.#message[0] !== CLIENT_HELLO) throw bad('another message comes first');
    const length = MESSAGE_HEADER_BYTES + this.#message.readUIntBE(1, 3);
    if (length > MAX_HELLO_BYTES) throw bad(`it is over ${MAX_HELLO_BYTES} bytes`);
    this.#message = Buffer.concat([this.#message], length);
    return taken;
  }
}
