// One HTTP/2 exchange, from a caller's stream to an owner's and back.
import { constants, type Http2Stream, type ServerHttp2Stream, type ServerStreamResponseOptions } from 'node:http2';
import { toTowlineError, type TowlineError } from '../../src/errors/towline-error.js';
import { explanation, pairsOf } from '../../src/http/messages.js';
import type { Http2Pipe } from '../../src/rpc/http2-pipe.js';
import { GRPC_CONTENT_TYPE } from '../../src/rpc/http2-tuning.js';
import { ignore } from '../../src/time/abort.js';
import { onFields, withFields, type Fields } from './http2-fields.js';
import type { OwnerSession } from './http2-sessions.js';

const { NGHTTP2_CANCEL, NGHTTP2_FLAG_END_STREAM, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = constants;
const GRPC_UNAVAILABLE = '14';

export interface Call {
  readonly stream: ServerHttp2Stream;
  /** The caller's connection. */
  readonly pipe: Http2Pipe;
  readonly fields: Fields;
}

/** For a listener: what Node refuses to send costs that stream alone. */
function orReset(stream: Http2Stream, send: () => void): void {
  try {
    if (!stream.closed && !stream.destroyed) send();
  } catch {
    stream.close(NGHTTP2_INTERNAL_ERROR);
  }
}

/** Ends `to` as `from` ends, with its trailers. Node also reports an end after a reset, which `isWhole` rules out. */
export function passEnd(from: Http2Stream, to: Http2Stream, isWhole: () => boolean, onSent = ignore): void {
  let trailers: Fields = { folded: {}, raw: [] };
  from.once(
    'trailers',
    onFields((fields) => (trailers = fields)),
  );
  from.once('end', () => {
    if (!isWhole()) return;
    to.once('wantTrailers', () => {
      orReset(to, () => withFields(trailers, (it) => to.sendTrailers(it)));
      onSent();
    });
    to.end();
  });
}

/** Writes to the pipe never wait, so its congestion is watched as well as the stream's window. */
function passData(from: Http2Stream, to: Http2Stream, pipe: Http2Pipe): void {
  const resume = (): void => {
    if (to.writable && pipe.congested) pipe.whenClear(resume);
    else if (!to.writable || !to.writableNeedDrain) from.resume();
  };
  to.on('drain', resume).once('close', resume);
  from.on('data', (chunk: Buffer) => {
    if (!to.writable || (to.write(chunk) && !pipe.congested)) return;
    from.pause();
    if (pipe.congested) pipe.whenClear(resume);
  });
}

export const isIntact = (stream: Http2Stream): boolean => !stream.aborted && !stream.rstCode;

/** To gRPC this is UNAVAILABLE, as a lost connection is. */
function refuse({ stream, fields }: Call, text: string): void {
  if (stream.headersSent) return stream.close(NGHTTP2_INTERNAL_ERROR);
  if (fields.folded['content-type']?.startsWith(GRPC_CONTENT_TYPE)) {
    const status = { 'grpc-status': GRPC_UNAVAILABLE, 'grpc-message': encodeURI(`towline: ${text}`) };
    stream.respond({ ':status': 200, 'content-type': GRPC_CONTENT_TYPE, ...status }, { endStream: true });
  } else {
    const { headers, body } = explanation(text);
    stream.respond({ ':status': 502, ...Object.fromEntries(pairsOf(headers)) });
    if (stream.writable) stream.end(body);
  }
  stream.resume();
}

export function forwardCall(call: Call, owner: OwnerSession, describe: (error: TowlineError) => string): void {
  const { stream: caller } = call;
  const fail = (error: unknown): void => orReset(caller, () => refuse(call, describe(toTowlineError(error))));
  let upstream: Http2Stream;
  try {
    upstream = owner.request(call.fields, caller.endAfterHeaders);
  } catch (error) {
    return fail(error);
  }
  let isAnswered = false;
  let isSent = false;
  // A server that needs no more of the request says so by a reset with no error, which must not overtake trailers.
  const stopRequest = (): void => {
    if (!isSent || !upstream.destroyed || caller.readableEnded || caller.endAfterHeaders) return;
    setImmediate(() => setImmediate(() => caller.close()));
  };
  const onSent = (): void => {
    isSent = true;
    stopRequest();
  };
  const respond = (fields: Fields, flags: number): void => {
    const endStream = (flags & NGHTTP2_FLAG_END_STREAM) !== 0;
    const options = { endStream, waitForTrailers: !endStream, sendDate: false } as ServerStreamResponseOptions;
    withFields(fields, (it) => caller.respond(it, options));
    // Node ends a response that can have no body by itself.
    isAnswered = caller.writableEnded;
    if (isAnswered) onSent();
    else passEnd(upstream, caller, () => (isAnswered = !upstream.rstCode && !owner.failure), onSent);
    passData(upstream, caller, call.pipe);
  };
  upstream.on(
    'headers',
    onFields((fields) => orReset(caller, () => withFields(fields, (it) => caller.additionalHeaders(it)))),
  );
  upstream.once(
    'response',
    onFields((fields, flags) => orReset(caller, () => respond(fields, flags))),
  );
  upstream.once('close', () => {
    if (isAnswered) stopRequest();
    else if (owner.failure && upstream.rstCode !== NGHTTP2_REFUSED_STREAM) fail(owner.failure);
    else caller.close(upstream.rstCode || NGHTTP2_INTERNAL_ERROR);
  });
  const cancel = (): void => {
    if (!isAnswered || !isIntact(caller)) upstream.close(caller.rstCode || NGHTTP2_CANCEL);
    // Node keeps a stream until it has been read.
    upstream.resume();
  };
  caller.once('aborted', cancel).once('close', cancel);
  if (!caller.endAfterHeaders) passEnd(caller, upstream, () => isIntact(caller));
  passData(caller, upstream, owner.pipe);
}
