// The only module that touches a private part of grpc-js.
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Server } from '@grpc/grpc-js';
import { TowlineError } from '../errors/towline-error.js';

type StreamHandler = (interceptors: [], call: ServerHttp2Stream, headers: IncomingHttpHeaders) => void;

/** Lets grpc-js serve calls from an HTTP/2 session that is not its own, and so has the windows that we give it. */
export function callHandlerOf(server: Server): (call: ServerHttp2Stream, headers: IncomingHttpHeaders) => void {
  const handler = (server as unknown as { _streamHandler?: StreamHandler })._streamHandler;
  if (handler?.length !== 3) {
    throw new TowlineError('internal', 'this @grpc/grpc-js has no Server._streamHandler; install version 1.14');
  }
  return handler.bind(server, []);
}
