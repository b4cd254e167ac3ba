import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toTowlineError, TowlineError } from '../../src/errors/towline-error.js';
import { ipFromBytes } from '../../src/net/address.js';
import { datagramHeader, readDatagram, readGreeting, readRequest, replyFor } from '../../src/socks/codec.js';
import { dialRejectMessage, readDialReject } from '../../src/tunnel/message.js';
import { socksAddress } from './support.js';

const SEEDED = { seed: 1928 };
const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength });
const hosts = fc.oneof(bytes(4), bytes(16), fc.domain(), fc.constant('x'.repeat(255)));
const ports = fc.nat(65_535);
const textOf = (host) => (typeof host === 'string' ? host : ipFromBytes(host));

test('a request is read once it is whole, and not a byte further', () => {
  const property = fc.property(fc.nat(255), hosts, ports, bytes(0, 20), (command, host, port, rest) => {
    const request = Buffer.from([5, command, 0, ...socksAddress(host, port)]);
    expect([...request.keys()].filter((cut) => readRequest(request.subarray(0, cut)))).toEqual([]);
    const value = { command, target: { host: textOf(host), port } };
    expect(readRequest(Buffer.concat([request, rest]))).toEqual({ value, length: request.length });
  });
  fc.assert(property, SEEDED);
});

test('a datagram comes back as it was written', () => {
  const property = fc.property(hosts, ports, bytes(0, 50), (host, port, payload) => {
    const target = { host: textOf(host), port };
    const datagram = Buffer.concat([datagramHeader(target), payload]);
    expect(readDatagram(datagram)).toEqual({ target, payload: Buffer.from(payload) });
  });
  fc.assert(property, SEEDED);
});

test('any bytes give a message, a wait or a TowlineError', () => {
  const property = fc.property(fc.array(fc.nat(5), { maxLength: 30 }), (tail) => {
    const message = Buffer.from([5, ...tail]);
    expect(readDatagram(message)?.payload.length ?? 0).toBeLessThan(message.length);
    for (const read of [readGreeting, readRequest]) {
      let length = 0;
      try {
        length = read(message)?.length ?? 0;
      } catch (error) {
        expect(error).toBeInstanceOf(TowlineError);
      }
      expect(length).toBeLessThanOrEqual(message.length);
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 500 });
});

test.for(Object.entries({ EACCES: 2, ENETUNREACH: 3, EHOSTUNREACH: 4, ENOTFOUND: 4, ETIMEDOUT: 6, EMFILE: 1 }))(
  '%s at the far end is reply %i',
  ([code, reply]) => {
    const error = toTowlineError(Object.assign(new Error(), { code }), 'cannot reach db:5432');
    expect(replyFor(readDialReject(dialRejectMessage(error)))).toBe(reply);
  },
);
