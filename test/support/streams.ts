import { KiB, MiB } from '../../src/bytes/units.js';
import type { Address, Protocol } from '../../src/net/address.js';
import { settlesWithin } from '../../src/time/abort.js';
import { Code, ConnID, message, readLoop, type Message, type Stream } from '../../src/tunnel/index.js';
import { LOOPBACK, seededBytes } from './sockets.js';

const MAX_FILL_BYTES = 64 * MiB;

export const idTo = (protocol: Protocol, target: Address) => ConnID.of(protocol, { host: LOOPBACK, port: 1 }, target);

/** For streams that nobody dials. */
export const TCP_ID = idTo('tcp', { host: LOOPBACK, port: 2 });
export const UDP_ID = idTo('udp', { host: LOOPBACK, port: 2 });

export const data = (body: string | Buffer): Message =>
  message(Code.Normal, typeof body === 'string' ? Buffer.from(body) : body);

/** All data up to the peer's CloseSend. */
export async function readData(stream: Stream): Promise<Buffer> {
  const bodies = [];
  for await (const { code, body } of readLoop(stream)) if (code === Code.Normal) bodies.push(body);
  return Buffer.concat(bodies);
}

/** Many short waits, each with a turn of the event loop: on a busy machine one long wait may hold no turn at all. */
export async function staysPending(work: Promise<unknown>, waits = 20): Promise<boolean> {
  for (let wait = 0; wait < waits; wait++) if (await settlesWithin(work, 5)) return false;
  return true;
}

/** Sends until the stream has had no room for a while, and returns what was sent. */
export async function fillUntilStalled(stream: Stream): Promise<Buffer> {
  const sent: Buffer[] = [];
  while (sent.length * 64 * KiB < MAX_FILL_BYTES) {
    const body = seededBytes(64 * KiB, sent.length);
    sent.push(body);
    if (!stream.send(data(body)) && (await staysPending(stream.drained()))) return Buffer.concat(sent);
  }
  throw new Error('the stream never pushed back');
}
