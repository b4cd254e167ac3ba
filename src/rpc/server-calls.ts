// Between grpc-js's callbacks and handlers that return promises and throw TowlineErrors.
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { Metadata, type sendUnaryData, type ServerWritableStream, type StatusObject } from '@grpc/grpc-js';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import type { Caller } from './peer.js';
import { CODE_TRAILER, grpcStatusOf } from './status.js';

export interface Call extends Caller {
  /** Aborts when the call is over, for whatever reason. */
  readonly signal: AbortSignal;
}

type Cancellable = Pick<ServerWritableStream<unknown, unknown>, 'cancelled'> & Pick<NodeJS.EventEmitter, 'once'>;

const CALL_OVER = new TowlineError('aborted', 'the call is over');

function statusOf(cause: unknown): StatusObject {
  const error = toTowlineError(cause);
  const metadata = new Metadata();
  metadata.set(CODE_TRAILER, error.code);
  return { ...grpcStatusOf(error), metadata };
}

async function during(call: Cancellable, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const lifetime = new AbortController();
  call.once('cancelled', () => lifetime.abort(CALL_OVER));
  if (!call.cancelled) await work(lifetime.signal);
  lifetime.abort(CALL_OVER);
}

export function answerOnce<Response>(
  call: Cancellable,
  respond: sendUnaryData<Response>,
  handle: (signal: AbortSignal) => Response | Promise<Response>,
): Promise<void> {
  return during(call, async (signal) => {
    try {
      respond(null, await handle(signal));
    } catch (error) {
      respond(statusOf(error));
    }
  });
}

export function answerStream<Response>(
  call: Writable & Cancellable & { sendMetadata(metadata: Metadata): void },
  handle: (signal: AbortSignal) => AsyncIterable<Response> | Promise<AsyncIterable<Response>>,
): Promise<void> {
  return during(call, async (signal) => {
    try {
      const responses = await handle(signal);
      call.sendMetadata(new Metadata());
      // A write on a cancelled call never calls back, so the wait for room also ends with the signal.
      for await (const response of responses) if (!call.write(response)) await once(call, 'drain', { signal });
      call.end();
    } catch (error) {
      if (!signal.aborted) call.emit('error', statusOf(error));
    }
  });
}
