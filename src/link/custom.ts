import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { SocketWire } from '../bytes/socket-wire.js';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { ignore, unlessAborted } from '../time/abort.js';
import { withDeadline } from '../time/scope.js';
import { allowFrom } from './allow-from.js';
import type { Link, LinkScheme, LinkUrl } from './link.js';
import { socketLink } from './tcp.js';
import { formatPlace } from './url.js';

type Awaitable<T> = T | Promise<T>;

/** A user's kind of link. Its streams must be ordered and reliable, and `end` must close one direction only. */
export interface Scheme {
  /** The URL options that it reads. Any other is refused. */
  readonly options?: readonly string[];
  /** Says that only this machine can connect, so that a manager asks for neither TLS nor tokens. */
  readonly isLocal?: boolean;
  /** The signal aborts when the dial is over, whether or not it worked, so do not tie the stream to it. */
  dial(url: LinkUrl, options: { readonly signal: AbortSignal }): Awaitable<Duplex>;
  /** `port` tells which was chosen, where the URL asked for port 0. */
  listen?(url: LinkUrl, onStream: (stream: Duplex) => void): Awaitable<{ readonly port?: number; close(): unknown }>;
}

const linkOf = (stream: Duplex): Link =>
  stream instanceof Socket ? socketLink(stream) : { wire: new SocketWire(stream) };

export function adaptScheme(scheme: Scheme): LinkScheme {
  return {
    options: scheme.options ?? [],
    hasPath: true,
    isLocal: scheme.isLocal,
    dial: (url, { timeoutMs, signal }) =>
      withDeadline(timeoutMs, signal, async (bounded) => {
        const dialing = (async (): Promise<Link> => linkOf(await scheme.dial(url, { signal: bounded })))();
        try {
          return await unlessAborted(dialing, bounded);
        } catch (cause) {
          const error = toTowlineError(cause, `cannot reach ${formatPlace(url)}`, 'unreachable');
          // A stream that comes too late has no owner.
          dialing.then(({ wire }) => wire.reset(error), ignore);
          throw error;
        }
      }),
    async listen(url, options) {
      if (!scheme.listen) throw new TowlineError('unsupported', `a ${url.scheme} link can only be dialed`);
      const isAllowed = allowFrom(options.allowFrom);
      const onStream = (stream: Duplex): void => {
        const link = linkOf(stream);
        const { remote } = link;
        if (remote ? isAllowed(remote.host) : scheme.isLocal || !options.allowFrom?.length) return options.onLink(link);
        stream.destroy();
        if (remote) options.onRefusal?.(new TowlineError('denied', 'the address is outside --allow-from'), remote);
      };
      try {
        const listener = await scheme.listen(url, onStream);
        return { address: { host: url.host, port: listener.port ?? url.port }, close: () => void listener.close() };
      } catch (error) {
        throw toTowlineError(error, `cannot listen on ${formatPlace(url)}`, 'invalid');
      }
    },
  };
}
