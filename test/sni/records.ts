/** The content of one TLS record, cut into records of `size` bytes. */
export function inRecords(record: Buffer, size: number): Buffer {
  const parts = [];
  for (let at = 5; at < record.length; at += size) {
    const fragment = record.subarray(at, at + size);
    parts.push(record.subarray(0, 3), Buffer.of(fragment.length >> 8, fragment.length & 255), fragment);
  }
  return Buffer.concat(parts);
}
