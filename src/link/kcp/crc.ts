import zlib from 'node:zlib';

type Checksum = (bytes: Uint8Array) => number;

/** A reflected CRC-32 that takes four bytes a step. */
export function crcWith(polynomial: number): Checksum {
  const table = new Int32Array(1024);
  const at = (index: number): number => table[index] ?? 0;
  for (let index = 0; index < table.length; index++) {
    let crc = index < 256 ? index : at(index - 256);
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ polynomial : crc >>> 1;
    table[index] = crc;
  }
  return (bytes) => {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let [crc, offset] = [-1, 0];
    for (const last = bytes.length - 4; offset <= last; offset += 4) {
      crc ^= view.getInt32(offset, true);
      crc = at(768 + (crc & 255)) ^ at(512 + ((crc >>> 8) & 255)) ^ at(256 + ((crc >>> 16) & 255)) ^ at(crc >>> 24);
    }
    for (; offset < bytes.length; offset++) crc = at((crc ^ view.getUint8(offset)) & 255) ^ (crc >>> 8);
    return ~crc >>> 0;
  };
}

/** Node has its own from 20.15. */
export const crc32: Checksum = (zlib as { crc32?: Checksum }).crc32 ?? crcWith(0xedb88320);
export const crc32c: Checksum = crcWith(0x82f63b78);
