import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { TowlineError } from '../src/errors/towline-error.js';
import { formatAddress, type Address } from '../src/net/address.js';
import { pause } from '../src/time/abort.js';

const POLL_MS = 50;
/** Less than a step has, so that a wrong value is reported as such and not as a time-out. */
const SETTLE_MS = 10_000;

export interface Reply {
  readonly url: string;
  readonly body: string;
  readonly sentBytes: number;
  readonly receivedBytes: number;
}

/** One request on a connection of its own. */
export async function httpGet(address: Address, path: string, signal: AbortSignal): Promise<Reply> {
  const url = `http://${formatAddress(address)}${path}`;
  const [response] = (await once(get(url, { agent: false, signal }), 'response')) as [IncomingMessage];
  const { socket } = response;
  const body = (await text(response)).trim();
  return { url, body, sentBytes: socket.bytesWritten, receivedBytes: socket.bytesRead };
}

export function expectSame<T>(what: string, actual: T, expected: T): void {
  if (actual === expected) return;
  throw new TowlineError('internal', `${what} was ${JSON.stringify(actual)}, not ${JSON.stringify(expected)}`);
}

/** Repeats a check until it passes, for state that follows the traffic by a moment. */
export async function eventually<T>(check: () => Promise<T>, signal: AbortSignal): Promise<T> {
  const giveUpAt = performance.now() + SETTLE_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (signal.aborted || performance.now() > giveUpAt) throw error;
      await pause(POLL_MS, signal);
    }
  }
}

/** The sum of a metric's series in a Prometheus text page. */
export function metricTotal(page: string, name: string): number {
  return page
    .split('\n')
    .filter((line) => line.startsWith(`${name}{`) || line.startsWith(`${name} `))
    .reduce((total, line) => total + parseFloat(line.slice(Math.max(line.lastIndexOf('}') + 1, name.length))), 0);
}
