// Gives the shared folders to the clients that intercept this workload.
import { timingSafeEqual } from 'node:crypto';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Duplex } from 'node:stream';
import { toTowlineError, TowlineError } from '../src/errors/towline-error.js';
import { encodeFailure, encodeUpdate, ExchangeReader, FILES_TARGET } from '../src/files/exchange.js';
import { Scanner, sharedPathOf } from '../src/files/scanner.js';
import { isFitPath, isSameSnapshot, type Snapshot } from '../src/files/snapshot.js';
import type { Logger } from '../src/log/logger.js';
import { auditDial } from '../src/session/bounded-dials.js';
import { ignore, pause, unlessAborted } from '../src/time/abort.js';
import { deferred } from '../src/time/deferred.js';
import { withDeadline } from '../src/time/scope.js';
import type { Ending, Endpoint } from '../src/tunnel/endpoint.js';
import { Code, message } from '../src/tunnel/message.js';
import { toDuplex } from '../src/tunnel/stream-duplex.js';
import type { Stream } from '../src/tunnel/stream.js';
import type { Route } from './routes.js';

const SCAN_EVERY_MS = 1000;
const PEER_WAIT_MS = 5000;
/** Each may have a whole snapshot queued. */
const MAX_READERS = 16;

export interface ShareOptions {
  /** Folders that a client may copy while it intercepts. By default, none. */
  readonly share?: readonly string[];
}

function checkFolder(given: string): string {
  const folder = resolve(given);
  try {
    if (!statSync(folder).isDirectory()) throw new TowlineError('invalid', 'it is not a folder');
    if (!isFitPath(sharedPathOf(folder))) throw new TowlineError('invalid', 'that path is not allowed');
    return folder;
  } catch (error) {
    const { message: problem } = toTowlineError(error, `cannot share ${folder}`);
    throw new TowlineError('invalid', `${problem}; give --share the folder of a volume`);
  }
}

function isSameId(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}

export class Shares {
  readonly #scanner: Scanner | undefined;
  #readers = 0;

  constructor(
    { share = [] }: ShareOptions,
    private readonly logger: Logger,
    private readonly ports: () => readonly { readonly routes: readonly Route[] }[],
  ) {
    this.#scanner = share.length > 0 ? new Scanner(share.map(checkFolder)) : undefined;
  }

  /** Undefined unless the stream asks for the files. */
  endpointFor(stream: Stream): Endpoint | undefined {
    if (stream.extensions.host !== FILES_TARGET.host) return undefined;
    const ended = deferred<Ending>();
    return { start: () => void this.#serve(stream).then(ended.resolve), done: ended.promise };
  }

  async #serve(stream: Stream): Promise<Ending> {
    stream.send(message(Code.DialOK));
    const tunnel = toDuplex(stream).on('error', ignore);
    const open = new AbortController();
    tunnel.once('close', () => open.abort());
    try {
      const request = new ExchangeReader(tunnel).request();
      const interceptId = await withDeadline(PEER_WAIT_MS, undefined, (signal) => unlessAborted(request, signal));
      await this.#feed(tunnel, interceptId, open.signal);
      return { reason: 'disconnect' };
    } catch (cause) {
      const error = toTowlineError(cause);
      auditDial(this.logger, stream, error);
      // A reset would overtake the reason, so the client gets time to hang up.
      tunnel.end(encodeFailure(error));
      await pause(PEER_WAIT_MS, open.signal);
      return { reason: 'rejected', error };
    } finally {
      tunnel.destroy();
    }
  }

  #requireIntercept(interceptId: string): void {
    if (this.ports().some(({ routes }) => routes.some(({ id }) => isSameId(id, interceptId)))) return;
    throw new TowlineError('denied', 'only a client that intercepts this workload gets its files');
  }

  async #feed(tunnel: Duplex, interceptId: string, open: AbortSignal): Promise<void> {
    this.#requireIntercept(interceptId);
    if (!this.#scanner)
      throw new TowlineError('unsupported', 'its agent shares no folder; start that with --share DIR');
    if (this.#readers >= MAX_READERS) {
      throw new TowlineError('limit', `${MAX_READERS} clients copy them already; try again when one has left`);
    }
    this.#readers++;
    try {
      let sent: Snapshot | undefined;
      for (; !open.aborted; await pause(SCAN_EVERY_MS, open)) {
        // A slow reader skips to the newest state.
        const update = tunnel.writableLength > 0 ? undefined : await this.#scanner.scan();
        this.#requireIntercept(interceptId);
        if (!update || (sent && isSameSnapshot(sent, update.files))) continue;
        tunnel.write(encodeUpdate(update, sent));
        sent = update.files;
      }
    } finally {
      this.#readers--;
    }
  }
}
