// kcp-go's packet encryption: nonce(16) crc32(4) frame, under AES-CFB.
import { createCipheriv, createDecipheriv, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { TowlineError } from '../../errors/towline-error.js';
import { readTextFile } from '../../storage/index.js';
import { crc32 } from './crc.js';
import { MAX_DATAGRAM_BYTES, type KcpConfig } from './options.js';

const BLOCK_BYTES = 16;
const NONCE_BYTES = BLOCK_BYTES;
const OVERHEAD_BYTES = NONCE_BYTES + 4;
const KEY_BYTES = { aes: 32, 'aes-192': 24, 'aes-128': 16 };
const KCPTUN_SALT = 'kcp-go';
const KCPTUN_ROUNDS = 4096;

/** Turns frames into datagrams and back. */
export interface Envelope {
  readonly overheadBytes: number;
  /** Borrows the frame, and returns memory of its own. */
  seal(frame: Buffer): Buffer;
  /** Undefined for a datagram that is too large, damaged, or under another key. */
  open(datagram: Buffer): Buffer | undefined;
}

type Transform = (blocks: Buffer) => Buffer;

const copyOf: Transform = (bytes) => Buffer.from(bytes);

export const NO_ENVELOPE: Envelope = {
  overheadBytes: 0,
  seal: copyOf,
  open: (datagram) => (datagram.length > MAX_DATAGRAM_BYTES ? undefined : datagram),
};

function checkedEnvelope(encrypt: Transform, decrypt: Transform): Envelope {
  const scratch = Buffer.alloc(MAX_DATAGRAM_BYTES + BLOCK_BYTES);
  const inBlocks = (length: number): Buffer => scratch.subarray(0, Math.ceil(length / BLOCK_BYTES) * BLOCK_BYTES);
  return {
    overheadBytes: OVERHEAD_BYTES,
    seal(frame) {
      const length = OVERHEAD_BYTES + frame.length;
      scratch.fill(0, 0, NONCE_BYTES).writeUInt32LE(crc32(frame), NONCE_BYTES);
      scratch.set(frame, OVERHEAD_BYTES);
      return encrypt(inBlocks(length)).subarray(0, length);
    },
    open(datagram) {
      const { length } = datagram;
      if (length <= OVERHEAD_BYTES || length > MAX_DATAGRAM_BYTES) return undefined;
      scratch.set(datagram);
      const plain = decrypt(inBlocks(length));
      const frame = plain.subarray(OVERHEAD_BYTES, length);
      return plain.readUInt32LE(NONCE_BYTES) === crc32(frame) ? frame : undefined;
    },
  };
}

/**
 * kcp-go starts each datagram from a fixed IV. In CFB the IV touches only the first block, the nonce, which nobody
 * reads. So one running cipher with a random IV serves all datagrams, if each is fed in whole blocks, and its
 * chaining makes the nonces. That saves setting up a cipher for each.
 */
export function aesEnvelope(key: Buffer): Envelope {
  const algorithm = `aes-${key.length * 8}-cfb`;
  const cipher = createCipheriv(algorithm, key, randomBytes(BLOCK_BYTES));
  const decipher = createDecipheriv(algorithm, key, Buffer.alloc(BLOCK_BYTES));
  return checkedEnvelope(
    (blocks) => cipher.update(blocks),
    (blocks) => decipher.update(blocks),
  );
}

export async function envelopeFor({ crypt }: KcpConfig, options: URLSearchParams): Promise<Envelope> {
  if (!crypt) return NO_ENVELOPE;
  if (crypt === 'none') return checkedEnvelope(copyOf, copyOf);
  const path = options.get('key-file');
  const secret = path === null ? options.get('key') : (await readTextFile(path)).replace(/\r?\n$/, '');
  if (!secret) throw new TowlineError('invalid', `kcp: the key file ${path} is empty; write the shared key into it`);
  return aesEnvelope(await promisify(pbkdf2)(secret, KCPTUN_SALT, KCPTUN_ROUNDS, KEY_BYTES[crypt], 'sha1'));
}
