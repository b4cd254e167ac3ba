import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TowlineError } from '../../src/errors/towline-error.js';
import { ClientHelloReader, MAX_HELLO_BYTES } from '../../src/sni/client-hello.js';
import { namesCovering, parseExposedName } from '../../src/sni/hostname.js';
import { inRecords } from './records.js';

const RUNS = { seed: 6066, numRuns: 400 };
const cuts = fc.array(fc.nat(600), { maxLength: 12 });

function helloFor(servername?: string): Promise<Buffer> {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (chunk) => resolve(Buffer.from(chunk)) });
    connect({ socket, servername }).on('error', () => {});
  });
}
const hello = await helloFor('Preview.Example.TEST');

/** A name, `more`, or the code of our error. */
function read(bytes: Buffer, at: number[] = []) {
  const reader = new ClientHelloReader();
  const edges = [0, ...at.toSorted((a, b) => a - b)];
  try {
    for (const [index, from] of edges.entries()) {
      const name = reader.push(bytes.subarray(from, edges[index + 1]));
      if (name) return name;
    }
    return 'more';
  } catch (error) {
    expect(error).toBeInstanceOf(TowlineError);
    return error.code;
  }
}

test("OpenSSL's hello gives its name, in records of any size and split anywhere", () => {
  const gives = (size, at) => void expect(read(inRecords(hello, size), at)).toBe('preview.example.test');
  fc.assert(fc.property(fc.integer({ min: 1, max: 400 }), cuts, gives), RUNS);
});

test('every prefix of a hello asks for more', () => {
  for (let length = 0; length < hello.length; length++) expect(read(hello.subarray(0, length))).toBe('more');
});

test('any bytes give a name, "more" or our error, and the same however they are split', () => {
  const damaged = fc.array(fc.tuple(fc.nat(hello.length - 1), fc.nat(255)), { maxLength: 6 }).map((edits) => {
    const bytes = Buffer.from(hello);
    for (const [at, value] of edits) bytes[at] = value;
    return bytes;
  });
  const noise = fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes));
  const framed = noise.map((body) => Buffer.of(22, 3, 1, 0, body.length + 4, 1, 0, 0, body.length, ...body));
  const agrees = (bytes, at) => void expect(read(bytes, at)).toBe(read(bytes));
  fc.assert(fc.property(fc.oneof(damaged, noise, framed), cuts, agrees), { ...RUNS, numRuns: 2000 });
});

test('a hello with no name, or one that is too large, is refused', async () => {
  expect(read(await helloFor())).toBe('not-found');
  expect(read(Buffer.of(22, 3, 1, 0, 4, 1, 1, 0, 0))).toBe('invalid');
  const long = Buffer.concat([Buffer.of(22, 3, 1, 0, 0, 1, 0, 0xf0, 0), Buffer.alloc(MAX_HELLO_BYTES / 4)]);
  expect(read(inRecords(long, 1))).toBe('invalid');
});

test('a name is folded, and covered by each wildcard above it', () => {
  expect(parseExposedName('*.Dev.Test.')).toBe('*.dev.test');
  expect(namesCovering('a.b.test')).toEqual(['a.b.test', '*.b.test', '*.test']);
});

test.for(['', '*', '*.', 'a.*.test', '*a.test', 'http://a.test', 'a.test:80', '10.0.0.1', 'a..test', '\u212a.test'])(
  '%j cannot be exposed',
  (text) => expect(() => parseExposedName(text)).toThrow(/is not a host name; give one like/),
);
