import type { IncomingMessage, InformationEvent, ServerResponse } from 'node:http';
import { endToEndHeaders, isChunked, isPersistent, messageHead, only, without, type RawHeaders } from './messages.js';

/** Whether only the end of the connection tells where the body ends. */
export function endsWithConnection(method: string | undefined, answer: IncomingMessage): boolean {
  if (method === 'HEAD' || answer.statusCode === 204 || answer.statusCode === 304) return false;
  return !('content-length' in answer.headers) && !isChunked(answer);
}

export function passInterim(response: ServerResponse, interim: InformationEvent): void {
  const { statusCode, statusMessage, rawHeaders } = interim;
  if (response.req.httpVersion === '1.0') return;
  // Node closes a connection whose Expect it has not seen answered.
  if (statusCode === 100) response.writeContinue();
  else response.req.socket.write(messageHead(`HTTP/1.1 ${statusCode} ${statusMessage}`, rawHeaders));
}

/** Node frames the body anew, in the way that the caller's HTTP version allows. */
function proxiedHeaders(answer: IncomingMessage): RawHeaders {
  const isOnlyChunked = answer.headers['transfer-encoding']?.toLowerCase() === 'chunked';
  return without(endToEndHeaders(answer), isOnlyChunked ? ['transfer-encoding'] : []);
}

function unchangedHeaders(response: ServerResponse, answer: IncomingMessage): RawHeaders {
  const { req: request } = response;
  // This keeps Node from adding its own.
  for (const name of ['connection', 'transfer-encoding']) response.removeHeader(name);
  // Node throws if trailers are announced that cannot follow.
  const headers =
    answer.headers.trailer && !isChunked(answer) ? without(answer.rawHeaders, ['trailer']) : answer.rawHeaders;
  // Node always says HTTP/1.1, where to close must be said too.
  const mustSayClose = isPersistent(answer) ? !response.shouldKeepAlive : answer.httpVersion === '1.0';
  if (!mustSayClose || !isPersistent(request)) return headers;
  return [...without(headers, ['connection', 'keep-alive']), 'Connection', 'close'];
}

export function passHead(response: ServerResponse, answer: IncomingMessage, isTransparent: boolean): void {
  let headers = isTransparent ? unchangedHeaders(response, answer) : proxiedHeaders(answer);
  // Node re-encodes a Content-Disposition that comes after a Content-Length.
  if (/[^ -~]/.test(answer.headers['content-disposition'] ?? '')) {
    headers = [...without(headers, ['content-length']), ...only(headers, 'content-length')];
  }
  response.sendDate = false;
  response.writeHead(answer.statusCode ?? 0, answer.statusMessage, headers);
}
