import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TowlineError } from '../../src/errors/towline-error.js';
import { withPrefix } from '../../src/rpc/grpc-frames.js';
import { ManagerService } from '../../src/rpc/services.js';
import { tunnelFrameHead, tunnelFrameReader } from '../../src/rpc/tunnel-frames.js';
import { encodeMessage } from '../../src/tunnel/message.js';

const SEEDED = { seed: 20, numRuns: 300 };
const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const anyMessage = fc.record({ code: fc.integer({ min: 0, max: 255 }), body: bytes(300) });
const anyStep = fc.integer({ min: 1, max: 40 });

const encodeTunnelFrame = (message) => Buffer.concat([tunnelFrameHead(message), message.body]);

function read(stream: Buffer, step: number, splitsData = false) {
  const messages = [];
  const message = ({ code, body }) => messages.push({ code, body: Buffer.from(body) });
  const reader = tunnelFrameReader({ splitsData, message }, 1 << 20);
  for (let at = 0; at < stream.length; at += step) reader.push(stream.subarray(at, at + step));
  return messages;
}

test('a frame is what protobuf would write', () => {
  const agrees = (message) => {
    const reference = ManagerService.Tunnel.requestSerialize({ payload: encodeMessage(message) });
    expect(encodeTunnelFrame(message)).toEqual(withPrefix(reference));
  };
  fc.assert(fc.property(anyMessage, agrees), SEEDED);
});

test('messages come back whole, however the bytes are split', () => {
  const survives = (messages, step) =>
    expect(read(Buffer.concat(messages.map(encodeTunnelFrame)), step)).toEqual(messages);
  fc.assert(
    fc.property(fc.array(anyMessage, { maxLength: 6 }), anyStep, (m, s) => void survives(m, s)),
    SEEDED,
  );
});

test('TCP data is handed on before its message is complete', () => {
  const frame = encodeTunnelFrame({ code: 0, body: Buffer.alloc(500_000, 1) });
  expect(read(frame.subarray(0, 1012), 2000, true)).toEqual([{ code: 0, body: Buffer.alloc(1002, 1) }]);
});

test('a message with fields that we do not know is still read', () => {
  const message = Buffer.of(0x10, 5, 0x0a, 3, 0, 104, 105, 0x18, 7);
  expect(read(withPrefix(message), 3, true)).toEqual([{ code: 0, body: Buffer.from('hi') }]);
});

test('any bytes give messages or our own error', () => {
  const isOrderly = (message, step) => {
    try {
      expect(read(withPrefix(message), step)).toHaveLength(1);
    } catch (error) {
      expect(error).toBeInstanceOf(TowlineError);
    }
  };
  fc.assert(fc.property(bytes(12), anyStep, isOrderly), { ...SEEDED, numRuns: 2000 });
});
