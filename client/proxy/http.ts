import { createServer, ServerResponse, type IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { systemCode, toTowlineError } from '../../src/errors/towline-error.js';
import { explain, lastResponse, messageHead, without } from '../../src/http/messages.js';
import { DEFAULT_IDLE_TIMEOUT_MS } from '../../src/limits/options.js';
import { formatAddress, type Address } from '../../src/net/address.js';
import { LINGER_MS, type Caller } from './caller.js';
import { forward, MAX_HEADER_BYTES, type Exchange } from './http-forward.js';
import { parseAbsoluteForm, parseAuthority, statusFor } from './http-messages.js';

const MAX_PIPELINED_REQUESTS = 64;
const ESTABLISHED = messageHead('HTTP/1.1 200 Connection established', []);

interface Visit {
  readonly caller: Caller;
  unanswered: number;
}

/** The HTTP side of the proxy. Its server never listens: it is Node's parser, for sockets that it is given. */
export class HttpProxy {
  readonly #server = createServer({ maxHeaderSize: MAX_HEADER_BYTES, requireHostHeader: false });
  readonly #visits = new WeakMap<Duplex, Visit>();

  constructor(private readonly address: Address) {
    // By default Node drops the requests of a caller that half-closes.
    Object.assign(this.#server, { httpAllowHalfOpen: true, keepAliveTimeout: 0, maxHeadersCount: 0 });
    for (const event of ['request', 'checkContinue', 'checkExpectation']) {
      this.#server.on(event, (request: IncomingMessage, response: ServerResponse) =>
        this.#onRequest(request, response),
      );
    }
    this.#server.on('connect', (request, socket, early) => {
      const caller = this.#takeOver(socket, early);
      if (caller) this.#onConnect(caller, request);
    });
    this.#server.on('upgrade', (request, socket, early) => {
      const caller = this.#takeOver(socket, early);
      if (caller) this.#onUpgrade(caller, request);
    });
    this.#server.on('clientError', (error, socket) => this.#onUnreadable(error, socket));
  }

  serve(caller: Caller): void {
    this.#visits.set(caller.socket, { caller, unanswered: 0 });
    this.#server.emit('connection', caller.socket);
    caller.socket.resume();
  }

  #onRequest(request: IncomingMessage, response: ServerResponse): void {
    const visit = this.#visits.get(request.socket);
    if (!visit || ++visit.unanswered > MAX_PIPELINED_REQUESTS) return void request.socket.destroy();
    const { caller } = visit;
    caller.stopWaiting();
    response.once('close', () => {
      if (--visit.unanswered > 0) return;
      caller.awaitRequest(caller.outbound.context.options.idleTimeoutMs ?? DEFAULT_IDLE_TIMEOUT_MS);
    });
    const begin = (): void => this.#answer({ caller, request, response });
    // A pipelined request waits for its turn, which Node announces just before it flushes the response.
    if (response.socket) begin();
    else response.once('socket', () => process.nextTick(begin));
  }

  #answer(exchange: Exchange): void {
    const { caller, request, response } = exchange;
    if (caller.socket.destroyed) return;
    try {
      caller.outbound.context.connections.track(forward(exchange, parseAbsoluteForm(request.url ?? '')));
    } catch (error) {
      explain(response, 400, this.#withUsage(toTowlineError(error).message));
    }
  }

  #onConnect(caller: Caller, { url = '' }: IncomingMessage): void {
    try {
      void caller.connect(parseAuthority(url), {
        success: ESTABLISHED,
        failure: (error) => lastResponse(statusFor(error), error.message),
      });
    } catch (error) {
      caller.refuse(lastResponse(400, this.#withUsage(toTowlineError(error).message)));
    }
  }

  #onUpgrade(caller: Caller, request: IncomingMessage): void {
    const { socket } = caller;
    const { headers, rawHeaders, method, url, httpVersion } = request;
    if (Number(headers['content-length']) > 0 || headers['transfer-encoding']) {
      // Node does not parse the body of an upgrade, so this is read again as a plain request.
      socket.unshift(messageHead(`${method} ${url} HTTP/${httpVersion}`, without(rawHeaders, ['upgrade'])));
      return process.nextTick(() => this.serve(caller));
    }
    caller.stopWaiting();
    // For a server that declines. The parser has let go of the socket, so this response is its last.
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    socket.on('drain', () => response.emit('drain'));
    response.once('finish', () => {
      socket.end().resume();
      caller.awaitRequest(LINGER_MS);
    });
    this.#answer({ caller, request, response, upgrade: headers.upgrade });
  }

  /** A socket that still owes responses cannot become a tunnel. */
  #takeOver(socket: Duplex, early: Buffer): Caller | undefined {
    const visit = this.#visits.get(socket);
    if (visit?.unanswered !== 0) return void socket.destroy();
    socket.pause().unshift(early);
    return visit.caller;
  }

  /** Node calls this again for each further chunk. */
  #onUnreadable(error: Error, socket: Duplex): void {
    const visit = this.#visits.get(socket);
    if (visit?.unanswered !== 0) return void socket.destroy();
    if (!socket.writable) return;
    visit.caller.awaitRequest(LINGER_MS);
    if (systemCode(error) === 'HPE_HEADER_OVERFLOW')
      socket.end(lastResponse(431, `the headers are larger than ${MAX_HEADER_BYTES} bytes`));
    else socket.end(lastResponse(400, this.#withUsage('this is neither HTTP/1 nor SOCKS5')));
  }

  #withUsage(problem: string): string {
    return `${problem}; use it like this: curl --proxy http://${formatAddress(this.address)} http://SERVICE:PORT/`;
  }
}
