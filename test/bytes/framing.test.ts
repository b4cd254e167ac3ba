import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameReader } from '../../src/bytes/frame-reader.js';
import { encodeFields, FieldReader } from '../../src/bytes/varint.js';

fc.configureGlobal({ seed: 4, numRuns: 300 });

const bytes = fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array));

test('varints are those of protobuf', () => {
  expect(encodeFields([0, 127, 128, 300, 2 ** 32]).toString('hex')).toBe('007f8001ac028080808010');
});

test('fields read back as they were written', () => {
  const property = fc.property(fc.array(fc.oneof(fc.maxSafeNat(), bytes)), (fields) => {
    const reader = new FieldReader(encodeFields(fields), 'test');
    expect(fields.map((field) => (typeof field === 'number' ? reader.varint() : reader.bytes()))).toEqual(fields);
    expect(reader.remaining).toBe(0);
  });
  fc.assert(property);
});

test.for([
  ['80', 'it ends early'],
  ['05aabb', 'it ends early'],
  ['ffffffffffffffffff01', 'it ends early'],
  ['ff'.repeat(11), 'a number is too long'],
])('the field %s is malformed: %s', ([hex, why]) => {
  expect(() => new FieldReader(Buffer.from(hex, 'hex'), 'test').bytes()).toThrow(`malformed test: ${why}`);
});

/**
 * A header is its own length, whether the body is wanted whole, the body's length, and padding.
 * Like the format of gRPC calls, it may want to see `peekBytes` of the body before it answers.
 */
function recordingReader(peekBytes = 0) {
  const frames: Buffer[][] = [[]];
  const reader = new FrameReader({
    maxHeaderBytes: 9 + peekBytes,
    header(source, at) {
      const [headerBytes, whole, bodyBytes = 0] = source.subarray(at);
      if (source.length - at < headerBytes + Math.min(peekBytes, bodyBytes)) return undefined;
      return { headerBytes, whole: whole === 1, bodyBytes };
    },
    body(piece, last) {
      frames.at(-1)!.push(Buffer.from(piece));
      if (last) frames.push([]);
    },
  });
  return { reader, frames };
}

test('FrameReader finds the same frames wherever the bytes are cut, and keeps no borrowed chunk', () => {
  const frame = fc.record({ padding: fc.nat(6), whole: fc.boolean(), body: fc.oneof(bytes, fc.constant(Buffer.of())) });
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 500 })), { minLength: 1 });
  const property = fc.property(fc.array(frame), cuts, fc.nat(5), (sent, sizes, peekBytes) => {
    const encoded = sent.map(({ padding, whole, body }) =>
      Buffer.concat([Buffer.of(3 + padding, Number(whole), body.length), Buffer.alloc(padding), body]),
    );
    const wire = Buffer.concat(encoded);
    const { reader, frames } = recordingReader(peekBytes);
    for (let offset = 0, turn = 0; offset < wire.length; turn++) {
      const chunk = Buffer.from(wire.subarray(offset, (offset += sizes[turn % sizes.length])));
      reader.push(chunk);
      chunk.fill(0xee);
    }
    expect([frames.pop(), reader.midFrame]).toEqual([[], false]);
    expect(frames.map((pieces) => Buffer.concat(pieces).toString('hex'))).toEqual(
      sent.map((f) => f.body.toString('hex')),
    );
    expect(frames.every((pieces, index) => !sent[index].whole || pieces.length === 1)).toBe(true);
  });
  fc.assert(property);
});

test('FrameReader knows when the bytes stop inside a frame', () => {
  const { reader } = recordingReader();
  const states = [3, 0, 2, 7, 7].map((byte) => (reader.push(Buffer.of(byte)), reader.midFrame));
  expect(states).toEqual([true, true, true, true, false]);
});
