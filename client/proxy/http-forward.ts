// One plain HTTP request, on a connection of its own to its server.
import {
  request as sendRequest,
  STATUS_CODES,
  type ClientRequest,
  type IncomingMessage,
  type ServerResponse,
} from 'node:http';
import type { Duplex } from 'node:stream';
import { relay } from '../../src/bytes/relay.js';
import { resetSocket } from '../../src/bytes/socket-reset.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import { KiB } from '../../src/bytes/units.js';
import { toTowlineError } from '../../src/errors/towline-error.js';
import { ignore } from '../../src/time/abort.js';
import { toDuplex } from '../../src/tunnel/stream-duplex.js';
import { LINGER_MS, type Caller } from './caller.js';
import {
  endToEndHeaders,
  explanation,
  messageHead,
  statusFor,
  without,
  type Destination,
  type RawHeaders,
} from './http-messages.js';

export const MAX_HEADER_BYTES = 64 * KiB;

/** With any other method and no length, Node would announce a chunked body. */
const BODILESS_METHODS = ['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE'];

export interface Exchange {
  readonly caller: Caller;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** The protocols that the caller offers to switch to. */
  readonly upgrade?: string;
}

export function explain(response: ServerResponse, status: number, text: string): void {
  const { headers, body } = explanation(text);
  response.writeHead(status, STATUS_CODES[status], headers).end(body);
}

function requestHeaders({ request, upgrade }: Exchange, authority: string): RawHeaders {
  const isFramed = 'content-length' in request.headers || 'transfer-encoding' in request.headers;
  return [
    ...['Host', authority, ...without(endToEndHeaders(request), ['host'])],
    ...(isFramed || BODILESS_METHODS.includes(request.method ?? '') ? [] : ['Content-Length', '0']),
    ...(upgrade ? ['Connection', 'Upgrade', 'Upgrade', upgrade] : ['Connection', 'close']),
  ];
}

/** Streams a body, and then its trailers. */
function passBody(from: IncomingMessage, to: ClientRequest | ServerResponse): void {
  from.once('end', () => {
    const { rawTrailers: raw } = from;
    to.addTrailers(raw.flatMap((name, index): [string, string][] => (index % 2 ? [] : [[name, raw[index + 1] ?? '']])));
  });
  to.flushHeaders();
  from.pipe(to);
}

function passResponse(answer: IncomingMessage, response: ServerResponse): void {
  // Node frames the body anew, in the way that the caller's HTTP version allows.
  const framing = answer.headers['transfer-encoding']?.toLowerCase() === 'chunked' ? ['transfer-encoding'] : [];
  response.sendDate = false;
  response.writeHead(answer.statusCode ?? 0, answer.statusMessage, without(endToEndHeaders(answer), framing));
  passBody(answer, response);
}

function switchProtocols({ socket }: Caller, answer: IncomingMessage, upstream: Duplex, early: Buffer): void {
  socket.write(messageHead(`HTTP/1.1 101 ${answer.statusMessage}`, answer.rawHeaders));
  socket.write(early);
  relay(new SocketWire(socket), new SocketWire(upstream), ignore);
}

/** The server learns of the caller's half-close, once it has the whole request. */
function passHalfClose({ caller: { socket }, response }: Exchange, upstream: Duplex): void {
  const end = (): void => void upstream.end();
  if (socket.readableEnded) return end();
  socket.once('end', end);
  response.once('close', () => socket.off('end', end));
}

/** A failure is answered with a status, or with a reset once the response has begun. */
export async function forward(exchange: Exchange, { target, authority, path }: Destination): Promise<void> {
  const { caller, request, response } = exchange;
  const dial = { protocol: 'tcp', from: caller.from, target } as const;
  const fail = (cause: unknown): void => {
    if (response.writableEnded || caller.socket.destroyed) return;
    if (response.headersSent) return resetSocket(caller.socket);
    const error = toTowlineError(cause);
    caller.outbound.reportFailure(dial, error);
    explain(response, statusFor(error), error.message);
  };
  try {
    const upstream = toDuplex(await caller.outbound.open(dial)).on('error', fail);
    if (caller.socket.destroyed) return void upstream.destroy();
    response.once('close', () => {
      // What is left of a body that the server did not wait for stands in front of the next request.
      request.unpipe().resume();
      if (!response.writableFinished) return void upstream.destroy();
      const timer = setTimeout(() => upstream.destroy(), LINGER_MS).unref();
      upstream.once('close', () => clearTimeout(timer));
    });
    const outgoing = sendRequest({
      createConnection: () => upstream,
      method: request.method,
      path,
      headers: requestHeaders(exchange, authority),
      maxHeaderSize: MAX_HEADER_BYTES,
    });
    // Node drops the fields beyond a count without a word. Their size is bound enough.
    outgoing.maxHeadersCount = 0;
    outgoing.on('error', fail).once('finish', () => passHalfClose(exchange, upstream));
    if (request.headers.expect) outgoing.once('continue', () => response.writeContinue());
    outgoing.once('response', (answer) => {
      try {
        passResponse(answer.on('error', fail), response);
      } catch (error) {
        fail(error);
      }
    });
    if (exchange.upgrade) {
      outgoing.once('upgrade', (answer, _, early) =>
        switchProtocols(caller, answer, upstream.off('error', fail), early),
      );
    }
    // Node closes without an error when a server switches protocols unasked.
    else outgoing.once('close', () => response.headersSent || fail('the server gave no response'));
    passBody(request, outgoing);
  } catch (error) {
    fail(error);
  }
}
