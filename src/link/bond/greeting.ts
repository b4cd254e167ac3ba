// The first bytes of a path, in each direction.
import { NO_BYTES } from '../../bytes/units.js';
import type { Wire, WireReceiver } from '../../bytes/wire.js';
import { toTowlineError, TowlineError } from '../../errors/towline-error.js';
import { violation } from './frames.js';
import { BOND_FIRST_BYTE, MAX_PATHS } from './options.js';

const VERSION = 1;
const FLAG = { opens: 1, striped: 2 };
export const ID_BYTES = 16;
export const SECRET_BYTES = 32;
export const HELLO_BYTES = 12 + ID_BYTES + SECRET_BYTES;
export const ANSWER_BYTES = 6;

export interface Hello {
  /** True for a new bond, false to join one. */
  readonly opens: boolean;
  readonly isStriped: boolean;
  readonly slot: number;
  readonly generation: number;
  readonly graceMs: number;
  readonly id: Buffer;
  readonly secret: Buffer;
}

const VERDICTS = ['welcome', 'unknown', 'superseded', 'version'] as const;
export type Verdict = (typeof VERDICTS)[number];

export interface Answer {
  readonly verdict: Verdict;
  readonly graceMs: number;
}

export function encodeHello({ opens, isStriped, slot, generation, graceMs, id, secret }: Hello): Buffer {
  const head = Buffer.alloc(12);
  head.set([BOND_FIRST_BYTE, VERSION, (opens ? FLAG.opens : 0) | (isStriped ? FLAG.striped : 0), slot]);
  head.writeUInt32BE(generation, 4);
  head.writeUInt32BE(graceMs, 8);
  return Buffer.concat([head, id, secret]);
}

/** Undefined if it is of another version. */
export function decodeHello(bytes: Buffer): Hello | undefined {
  if (bytes[1] !== VERSION) return undefined;
  const [flags, slot] = [bytes.readUInt8(2), bytes.readUInt8(3)];
  if (slot >= MAX_PATHS) throw violation(`wants more than ${MAX_PATHS} paths`);
  return {
    opens: (flags & FLAG.opens) !== 0,
    isStriped: (flags & FLAG.striped) !== 0,
    slot,
    generation: bytes.readUInt32BE(4),
    graceMs: bytes.readUInt32BE(8),
    id: bytes.subarray(12, 12 + ID_BYTES),
    secret: bytes.subarray(12 + ID_BYTES, HELLO_BYTES),
  };
}

export function encodeAnswer(verdict: Verdict, graceMs = 0): Buffer {
  const bytes = Buffer.of(BOND_FIRST_BYTE, VERDICTS.indexOf(verdict), 0, 0, 0, 0);
  bytes.writeUInt32BE(graceMs, 2);
  return bytes;
}

export function decodeAnswer(bytes: Buffer): Answer {
  return { verdict: VERDICTS[bytes.readUInt8(1)] ?? 'version', graceMs: bytes.readUInt32BE(2) };
}

export interface GreetingReader {
  readonly length: number;
  /** Explains first bytes that are not a bond's. */
  readonly explain?: (first: Buffer) => TowlineError;
  /** Returns who gets all that follows, if anybody. It may throw. */
  readonly onGreeting: (greeting: Buffer) => WireReceiver | undefined;
  /** Called at most once, for a wire that gave no good greeting. It has been reset. */
  readonly onFailure: (error: TowlineError) => void;
  /** For a wire that is written to before the greeting has come. */
  readonly onDrain?: () => void;
}

export function readGreeting(wire: Wire, reader: GreetingReader): void {
  let held = NO_BYTES;
  let isAwaited = true;
  let next: WireReceiver | undefined;
  const fail = (error = new TowlineError('unavailable', 'the peer closed the connection without a greeting')): void => {
    if (!isAwaited) return;
    isAwaited = false;
    reader.onFailure(error);
    wire.reset(error);
  };
  const gather = (chunk: Buffer): void => {
    if (held.length === 0 && chunk[0] !== BOND_FIRST_BYTE) return fail(reader.explain?.(chunk));
    const missing = reader.length - held.length;
    held = Buffer.concat([held, chunk.subarray(0, missing)]);
    if (held.length < reader.length) return;
    try {
      next = reader.onGreeting(held);
    } catch (error) {
      return fail(toTowlineError(error));
    }
    isAwaited = false;
    next?.data(chunk.subarray(missing));
  };
  wire.listen({
    data: (chunk) => (isAwaited ? gather(chunk) : next?.data(chunk)),
    end: () => (isAwaited ? fail() : next?.end()),
    drain: () => (isAwaited ? reader.onDrain?.() : next?.drain()),
    close: (error) => (isAwaited ? fail(error) : next?.close(error)),
  });
}
