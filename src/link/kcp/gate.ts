import { createHmac, randomBytes } from 'node:crypto';
import { ACK, barePacket, CHALLENGE_SERIAL, isChallenge, PUSH, RESET, type Header } from './segment.js';

/** A cookie holds for the period in which it was made, and the next. */
const COOKIE_PERIOD_MS = 15_000;

/**
 * Decides on a packet that belongs to no session, and remembers nothing. KCP has no handshake, so the gate makes one
 * of an empty push whose timestamp is a cookie: only a peer that receives at its address can acknowledge it.
 */
export class Gate {
  readonly #secret = randomBytes(32);

  constructor(private readonly window: number) {}

  /** A reply is one bare header, and so never larger than what it answers. */
  judge(header: Header, peer: string, nowMs: number): 'admit' | Buffer | undefined {
    const { conversation, command, serial, timestamp } = header;
    // Two listeners must not be set to answering each other.
    if (command === RESET || isChallenge(header)) return undefined;
    const period = Math.floor(nowMs / COOKIE_PERIOD_MS);
    const cookie = (of: number): number =>
      createHmac('sha256', this.#secret).update(`${of} ${conversation} ${peer}`).digest().readInt32LE();
    const isAnswer = command === ACK && serial === CHALLENGE_SERIAL;
    const isUnderWay = header.expected !== 0 || (command !== PUSH && !isAnswer && serial !== 0);
    if (isUnderWay) return barePacket(conversation, RESET);
    const current = cookie(period);
    if (isAnswer && (timestamp === current || timestamp === cookie(period - 1))) return 'admit';
    return barePacket(conversation, PUSH, { serial: CHALLENGE_SERIAL, timestamp: current, window: this.window });
  }
}
