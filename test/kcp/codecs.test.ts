import { createCipheriv, createDecipheriv } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { crc32c, crcWith } from '../../src/link/kcp/crc.js';
import { aesEnvelope } from '../../src/link/kcp/envelope.js';
import { FecDecoder, FecEncoder, MAX_OPEN_GROUPS, packetIn } from '../../src/link/kcp/fec.js';
import { SnappyDecoder, SnappyEncoder } from '../../src/link/kcp/snappy.js';
import { seededBytes, sha256 } from '../support/sockets.js';

const SEEDED = { seed: 7, numRuns: 100 };
const bytes = (maxLength) => fc.uint8Array({ minLength: 1, maxLength, size: 'max' }).map((each) => Buffer.from(each));
const hex = (buffers) => buffers.map((buffer) => buffer.toString('hex')).sort();

function framesOf(shape, packets) {
  const frames = [];
  const encoder = new FecEncoder(shape, (frame) => frames.push(Buffer.from(frame)));
  for (const packet of packets) encoder.push(packet);
  return frames;
}

function repair(shape, frames) {
  const rebuilt = [];
  const decoder = new FecDecoder(
    shape,
    (packet) => rebuilt.push(packet),
    () => {},
  );
  for (const frame of frames) decoder.push(frame);
  return { rebuilt, decoder };
}

test('any ds frames of a group, in any order, give all its packets', () => {
  const groups = fc.tuple(fc.array(bytes(60), { minLength: 1, maxLength: 20 }), fc.integer({ min: 1, max: 9 }));
  const cases = groups.chain(([packets, parityShards]) => {
    const shape = { dataShards: packets.length, parityShards };
    const kept = fc.shuffledSubarray(framesOf(shape, packets), {
      minLength: packets.length,
      maxLength: packets.length,
    });
    return fc.tuple(fc.constant(shape), fc.constant(packets), kept);
  });
  const property = fc.property(cases, ([shape, packets, kept]) => {
    const { rebuilt } = repair(shape, [...kept, ...kept]);
    expect(hex([...kept.map(packetIn).filter(Boolean), ...rebuilt])).toEqual(hex(packets));
  });
  fc.assert(property, SEEDED);
});

test('few unfinished groups are kept, and groups of another shape are not repaired', () => {
  const shape = { dataShards: 10, parityShards: 3 };
  const frames = framesOf(
    shape,
    Array.from({ length: 500 }, (_, seed) => seededBytes(30, seed)),
  );
  const without = (step) => frames.filter((_, index) => index % step !== 1);
  expect(repair(shape, without(2)).decoder.openGroups).toBe(MAX_OPEN_GROUPS);
  expect(repair(shape, without(13)).rebuilt).toHaveLength(50);
  expect(repair({ dataShards: 8, parityShards: 3 }, without(13)).rebuilt).toEqual([]);
});

test('the checksums have their standard check values', () => {
  const digits = Buffer.from('123456789');
  expect([crcWith(0xedb88320)(digits), crc32c(digits)]).toEqual([0xcbf43926, 0xe3069283]);
});

test('each datagram stands alone under AES-CFB with a fixed IV', () => {
  const [key, iv] = [seededBytes(32), seededBytes(16, 2)];
  const [envelope, stranger] = [aesEnvelope(key), aesEnvelope(seededBytes(32, 3))];
  const property = fc.property(bytes(1480), (frame) => {
    const datagram = envelope.seal(frame);
    const plain = createDecipheriv('aes-256-cfb', key, iv).update(datagram);
    expect(plain.subarray(20).equals(frame)).toBe(true);
    expect(envelope.open(createCipheriv('aes-256-cfb', key, iv).update(plain.fill(9, 0, 16))).equals(frame)).toBe(true);
    expect(envelope.seal(frame).equals(datagram)).toBe(false);
    expect(stranger.open(datagram)).toBeUndefined();
  });
  fc.assert(property, SEEDED);
});

function compress(chunks) {
  const parts = [];
  const encoder = new SnappyEncoder((part) => parts.push(Buffer.from(part)));
  for (const chunk of chunks) encoder.push(chunk);
  return Buffer.concat(parts);
}

function decompress(stream, step = stream.length) {
  const [decoder, blocks] = [new SnappyDecoder(), []];
  let offset = 0;
  const read = () => (offset < stream.length ? stream.subarray(offset, (offset += step)) : undefined);
  for (let block; (block = decoder.next(read));) blocks.push(block);
  return Buffer.concat(blocks);
}

test('Snappy framing gives back the bytes, however they are cut', () => {
  const chunk = fc
    .tuple(bytes(200), fc.integer({ min: 0, max: 150_000 }))
    .map(([fill, size]) => Buffer.alloc(size, fill));
  const chunks = fc.array(fc.oneof(chunk, bytes(500)), { maxLength: 4 });
  const property = fc.property(chunks, fc.integer({ min: 1, max: 3000 }), (sent, step) => {
    expect(sha256(decompress(compress(sent), step))).toBe(sha256(Buffer.concat(sent)));
  });
  fc.assert(property, SEEDED);
});

test('a damaged Snappy stream never gives other bytes', () => {
  const sent = Buffer.from('towline '.repeat(100));
  const stream = compress([sent]);
  expect(stream.length).toBeLessThan(100);
  expect(() => decompress(sent)).toThrow('comp= must be the same');
  const property = fc.property(fc.nat(stream.length - 1), fc.integer({ min: 1, max: 255 }), (at, flips) => {
    const damaged = Buffer.from(stream);
    damaged[at] ^= flips;
    let outcome;
    try {
      outcome = String(decompress(damaged));
    } catch (error) {
      outcome = error.code;
    }
    expect(['', String(sent), 'protocol']).toContain(outcome);
  });
  fc.assert(property, SEEDED);
});
