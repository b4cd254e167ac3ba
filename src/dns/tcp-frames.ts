// DNS over TCP: each message stands behind its length (RFC 1035, 4.2.2).
import { FrameReader } from '../bytes/frame-reader.js';

const LENGTH_BYTES = 2;

export function frameMessage(message: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt16BE(message.length);
  return Buffer.concat([length, message]);
}

/** Each message is a copy. */
export function messageReader(onMessage: (message: Buffer) => void): FrameReader {
  return new FrameReader({
    maxHeaderBytes: LENGTH_BYTES,
    header: (bytes, offset) =>
      bytes.length - offset < LENGTH_BYTES
        ? undefined
        : { headerBytes: LENGTH_BYTES, bodyBytes: bytes.readUInt16BE(offset), whole: true },
    body: (bytes) => onMessage(Buffer.from(bytes)),
  });
}
