import type { Wire } from '../bytes/wire.js';
import type { Dialect, DialectHost } from './dialect.js';
import type { MuxWire } from './mux-wire.js';
import { checkOptions, type SmuxOptions } from './options.js';
import { MuxSession } from './session.js';
import { Smux } from './smux.js';
import { Yamux } from './yamux.js';

export type MuxKind = 'yamux' | 'smux';

/** A session that is yet to be started. The link is asked for only once the options have passed. */
export function createSession(
  kind: MuxKind,
  link: () => Wire,
  options: SmuxOptions,
  onStream: (stream: MuxWire) => void,
): MuxSession {
  const config = checkOptions(kind, options);
  const createDialect = (host: DialectHost): Dialect =>
    kind === 'yamux' ? new Yamux(host) : new Smux(host, options.version ?? 2, config.extensions);
  return new MuxSession(link(), config, createDialect, onStream);
}
