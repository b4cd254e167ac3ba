// Keeps a local copy of the folders that a workload's agent shares.
import { toTowlineError, TowlineError, type ErrorCode } from '../src/errors/towline-error.js';
import { encodeRequest, ExchangeReader, FILES_TARGET, type Update } from '../src/files/exchange.js';
import type { LocalCopy } from '../src/files/local-copy.js';
import { ignore, onAbort, pause, settlesWithin, unlessAborted } from '../src/time/abort.js';
import { Backoff } from '../src/time/backoff.js';
import { deferred } from '../src/time/deferred.js';
import { formatDuration } from '../src/time/duration.js';
import { toDuplex } from '../src/tunnel/stream-duplex.js';
import type { ClientContext } from './context.js';
import { LOCAL_HOST } from './local-ports.js';
import { openTunnel } from './open-tunnel.js';

const FIRST_COPY_TIMEOUT_MS = 60_000;
/** A replica may be leaving, or be so new that it has yet to hear of the intercept. */
const PASSING_CODES: readonly ErrorCode[] = ['denied', 'unavailable', 'reset', 'aborted', 'timeout'];

export interface FileSource {
  readonly workload: string;
  /** The intercept's id in the current session, if it has one. It proves the right to the files. */
  readonly interceptId: () => string | undefined;
  readonly signal: AbortSignal;
}

async function* updatesOf(
  context: ClientContext,
  { workload, interceptId, signal }: FileSource,
): AsyncGenerator<Update> {
  const id = interceptId();
  if (id === undefined) throw new TowlineError('unavailable', 'the intercept is not active');
  const from = { host: LOCAL_HOST, port: 0 };
  const tunnel = toDuplex(openTunnel(context, { protocol: 'tcp', from, target: FILES_TARGET, via: workload }));
  const unsubscribe = onAbort(signal, () => tunnel.destroy());
  try {
    tunnel.on('error', ignore).write(encodeRequest(id));
    const reader = new ExchangeReader(tunnel);
    for (;;) yield await reader.update();
  } finally {
    unsubscribe();
    tunnel.destroy();
  }
}

/** Resolves once the first copy is complete, and goes on until the source's signal aborts. */
export async function followFiles(context: ClientContext, source: FileSource, copy: LocalCopy): Promise<void> {
  const { workload, signal } = source;
  const { onEvent } = context.options;
  const first = deferred();
  const backoff = new Backoff();
  let hasCopy = false;
  let problem: string | undefined;

  function take({ files, skipped }: Update): void {
    const isNews = copy.apply(files) || !hasCopy || problem !== undefined;
    if (isNews) onEvent?.({ event: 'files', workload, path: copy.path, count: files.size, skipped });
    [hasCopy, problem] = [true, undefined];
    backoff.reset();
    first.resolve();
  }

  async function follow(): Promise<void> {
    for (; !signal.aborted; await pause(backoff.nextMs(), signal)) {
      try {
        for await (const update of updatesOf(context, source)) take(update);
      } catch (cause) {
        if (signal.aborted) return;
        const { code, message: reason } = toTowlineError(cause);
        if (!hasCopy && !PASSING_CODES.includes(code))
          throw toTowlineError(cause, `cannot copy the files of ${workload}`);
        if (hasCopy && reason !== problem) onEvent?.({ event: 'files-stale', workload, reason });
        problem = reason;
      }
    }
  }

  follow().catch(first.reject);
  const copied = unlessAborted(first.promise, signal);
  if (await settlesWithin(copied, FIRST_COPY_TIMEOUT_MS)) return copied;
  const late = `the files of ${workload} did not arrive in ${formatDuration(FIRST_COPY_TIMEOUT_MS)}`;
  throw new TowlineError('timeout', `${late} (${problem ?? 'the link is too slow'}); see the agent's log`);
}
