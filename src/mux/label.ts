// With extensions, a stream's data starts with its label: the type, the name's length, and the name in UTF-8.
import { TowlineError } from '../errors/towline-error.js';

export interface Label {
  /** From 0 to 255. */
  readonly type: number;
  /** 255 bytes at most. */
  readonly name: string;
}

export const NO_LABEL: Label = { type: 0, name: '' };
export const MAX_LABEL_BYTES = 257;

export function encodeLabel({ type, name }: Label): Buffer {
  const bytes = Buffer.from(`..${name}`);
  if (!Number.isInteger(type) || type < 0 || type > 255 || bytes.length > MAX_LABEL_BYTES) {
    throw new TowlineError('invalid', "a stream's type is a number from 0 to 255, and its name has 255 bytes at most");
  }
  bytes[0] = type;
  bytes[1] = bytes.length - 2;
  return bytes;
}

/** The label at the start of `bytes` and its length, or undefined if it is not all there. */
export function decodeLabel(bytes: Buffer): { label: Label; length: number } | undefined {
  const length = 2 + (bytes[1] ?? 0);
  if (bytes.length < length) return undefined;
  return { label: { type: bytes.readUInt8(0), name: length > 2 ? bytes.toString('utf8', 2, length) : '' }, length };
}
