// A mirror's copy of an HTTP/2 request. Flow control needs the mirror's answers, which `Copy` throws away.
import { constants, type Http2Stream } from 'node:http2';
import { MAX_BEHIND_BYTES } from '../mirror.js';
import type { Route } from '../routes.js';
import type { OwnerSession } from './http2-sessions.js';
import { isIntact, passEnd, type Call } from './http2-stream.js';

/** How long a mirror has to finish, once the caller's stream has closed. */
const FAREWELL_MS = 10_000;

let allBehindBytes = 0;

/** It never waits: a copy that falls behind is cut off, and counted. The session is for this copy alone. */
export function sendCopy({ stream: caller, fields }: Call, route: Route, mirror: OwnerSession): void {
  let copy: Http2Stream;
  try {
    copy = mirror.request(fields, caller.endAfterHeaders).resume();
  } catch {
    return route.noteDroppedCopy();
  }
  let behindBytes = 0;
  let pipedBytes = 0;
  let isLost = false;
  let isAnswered = false;
  let farewell: NodeJS.Timeout | undefined;
  const charge = (bytes: number): void => {
    allBehindBytes += bytes - behindBytes;
    behindBytes = bytes;
  };
  const cancel = (): void => copy.close(constants.NGHTTP2_CANCEL);
  const recharge = (): void => charge(copy.destroyed ? 0 : Math.max(copy.writableLength, pipedBytes));
  caller.on('data', (chunk: Buffer) => {
    if (!copy.writable) return;
    const { each, all } = MAX_BEHIND_BYTES;
    // A congested pipe takes all that the mirror's window allows, so that counts as behind too.
    pipedBytes = mirror.pipe.congested ? pipedBytes + chunk.length : 0;
    isLost = behindBytes + chunk.length > each || allBehindBytes + chunk.length > all;
    if (isLost) return void mirror.pipe.destroy();
    // The chunk is a view of a larger buffer, which it would keep alive.
    copy.write(Buffer.from(chunk), recharge);
    recharge();
  });
  if (!caller.endAfterHeaders) passEnd(caller, copy, () => isIntact(caller));
  caller.once('close', () => {
    if (copy.destroyed) return;
    if (!copy.writableEnded) cancel();
    farewell = setTimeout(() => mirror.pipe.destroy(), FAREWELL_MS).unref();
  });
  copy.once('response', () => (isAnswered = true));
  copy.once('close', () => {
    clearTimeout(farewell);
    charge(0);
    if (isLost || (!isAnswered && mirror.failure)) route.noteDroppedCopy();
  });
}
