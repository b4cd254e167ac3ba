import { TowlineError } from '../errors/towline-error.js';

const MAX_VARINT_BYTES = 10;

export function varintLength(value: number): number {
  let length = 1;
  for (; value >= 128; length++) value = Math.floor(value / 128);
  return length;
}

/** Writes an unsigned varint, as Go and protobuf do, and returns the offset behind it. */
export function writeVarint(target: Buffer, offset: number, value: number): number {
  for (; value >= 128; value = Math.floor(value / 128)) target[offset++] = (value % 128) | 128;
  target[offset] = value;
  return offset + 1;
}

/** Joins numbers as varints, and byte strings each behind a varint length. */
export function encodeFields(fields: readonly (number | Buffer)[]): Buffer {
  let length = 0;
  for (const field of fields) {
    length += typeof field === 'number' ? varintLength(field) : varintLength(field.length) + field.length;
  }
  const target = Buffer.allocUnsafe(length);
  let offset = 0;
  for (const field of fields) {
    offset = writeVarint(target, offset, typeof field === 'number' ? field : field.length);
    if (typeof field !== 'number') offset += field.copy(target, offset);
  }
  return target;
}

/** Reads what `encodeFields` writes. Running off the end is a protocol error that names `subject`. */
export class FieldReader {
  #offset = 0;

  constructor(
    private readonly source: Buffer,
    private readonly subject: string,
  ) {}

  get remaining(): number {
    return this.source.length - this.#offset;
  }

  /** Values above 2^53 lose precision. */
  varint(): number {
    let value = 0;
    for (let index = 0, scale = 1; index < MAX_VARINT_BYTES; index++, scale *= 128) {
      const byte = this.source[this.#offset++];
      if (byte === undefined) throw this.#malformed('it ends early');
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw this.#malformed('a number is too long');
  }

  /** A view of the next `length` bytes; by default, of those behind a varint length. */
  bytes(length = this.varint()): Buffer {
    if (length > this.remaining) throw this.#malformed('it ends early');
    return this.source.subarray(this.#offset, (this.#offset += length));
  }

  #malformed(why: string): TowlineError {
    return new TowlineError('protocol', `malformed ${this.subject}: ${why}`);
  }
}
