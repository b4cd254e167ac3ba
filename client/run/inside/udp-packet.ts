import { ipBytes, type Address } from '../../../src/net/address.js';

const UDP = 17;
const HOP_LIMIT = 64;
const UDP_HEADER_BYTES = 8;
const MAX_LENGTH = 0xffff;

/** RFC 1071. Only the last part may have an odd length. */
function checksum(parts: readonly Uint8Array[]): number {
  let sum = 0;
  for (const part of parts)
    for (let at = 0; at < part.length; at += 2) sum += (part[at] ?? 0) * 256 + (part[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return 0xffff - sum || 0xffff;
}

/** A whole IP packet, or undefined if the data does not fit in one. The kernel fills in IPv4's header checksum. */
export function udpPacket(from: Address, to: Address, data: Buffer): Buffer | undefined {
  const addresses = Buffer.from([...ipBytes(from.host), ...ipBytes(to.host)]);
  const isIpv4 = addresses.length === 8;
  const length = UDP_HEADER_BYTES + data.length;
  const statedLength = isIpv4 ? 20 + length : length;
  if (statedLength > MAX_LENGTH) return undefined;

  const ip = Buffer.from(
    isIpv4 ? [0x45, 0, 0, 0, 0, 0, 0, 0, HOP_LIMIT, UDP, 0, 0] : [0x60, 0, 0, 0, 0, 0, UDP, HOP_LIMIT],
  );
  ip.writeUInt16BE(statedLength, isIpv4 ? 2 : 4);
  const udp = Buffer.alloc(UDP_HEADER_BYTES);
  udp.writeUInt16BE(from.port, 0);
  udp.writeUInt16BE(to.port, 2);
  udp.writeUInt16BE(length, 4);
  udp.writeUInt16BE(checksum([addresses, Uint8Array.of(0, UDP, length >> 8, length & 255), udp, data]), 6);
  return Buffer.concat([ip, addresses, udp, data]);
}
