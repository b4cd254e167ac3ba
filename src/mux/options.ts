import { INITIAL_WINDOW_BYTES, MAX_WINDOW_BYTES } from '../bytes/receive-window.js';
import { KiB, MiB } from '../bytes/units.js';
import { TowlineError } from '../errors/towline-error.js';
import { MAX_TIMER_MS } from '../time/duration.js';

export interface MuxOptions {
  /** The two ends of a link must differ in this. */
  readonly role: 'client' | 'server';
  /** Streams carry a type and a name, and smux gains reset and ping. Both ends must be Towline's, and set it. */
  readonly extensions?: boolean;
  /** Open streams, from both ends together. */
  readonly maxStreams?: number;
  /** Streams that wait for `accept`; more are reset. yamux also keeps its own unacknowledged opens below this. */
  readonly acceptBacklog?: number;
  /** What a new stream may be sent before it reads. */
  readonly initialWindowBytes?: number;
  /** How far that may grow on a long link, while the reader keeps up. */
  readonly maxWindowBytes?: number;
  /** The most data in one frame that this end sends. */
  readonly maxFrameBytes?: number;
  /** 0 sends none. */
  readonly keepAliveIntervalMs?: number;
  /** The silence that ends the session. 0 waits for ever. */
  readonly keepAliveTimeoutMs?: number;
  /** How long the link may take nothing before the session ends. 0 waits for ever. */
  readonly writeTimeoutMs?: number;
}

export interface SmuxOptions extends MuxOptions {
  /** Version 1 has no windows, so one stream that is not read can fill the session's buffer. By default 2. */
  readonly version?: 1 | 2;
  /** With this much unread in all streams together, the link is not read. */
  readonly sessionBufferBytes?: number;
}

export type MuxConfig = Required<MuxOptions> & { readonly sessionBufferBytes: number };

type Range = readonly [byDefault: number, lowest: number, highest: number];

const GiB = 1024 * MiB;
const COMMON_RANGES: Record<string, Range> = {
  maxStreams: [65_536, 1, 2 ** 24],
  acceptBacklog: [256, 1, 2 ** 24],
  initialWindowBytes: [INITIAL_WINDOW_BYTES, INITIAL_WINDOW_BYTES, GiB],
  maxWindowBytes: [MAX_WINDOW_BYTES, INITIAL_WINDOW_BYTES, GiB],
  keepAliveIntervalMs: [10_000, 0, MAX_TIMER_MS],
  keepAliveTimeoutMs: [30_000, 0, MAX_TIMER_MS],
  writeTimeoutMs: [10_000, 0, MAX_TIMER_MS],
};
const RANGES: Record<'yamux' | 'smux', Record<string, Range>> = {
  yamux: { ...COMMON_RANGES, maxFrameBytes: [512 * KiB, 1, GiB] },
  smux: {
    ...COMMON_RANGES,
    maxFrameBytes: [65_535, 1, 65_535],
    sessionBufferBytes: [4 * MiB, 1, GiB],
    version: [2, 1, 2],
  },
};

/** Fills in the defaults, and throws for an unknown option or a value that cannot work. */
export function checkOptions(mux: 'yamux' | 'smux', options: MuxOptions): MuxConfig {
  const invalid = (problem: string): TowlineError => new TowlineError('invalid', `${mux}: ${problem}`);
  const { role, extensions = false, ...numbers } = { ...options };
  if (role !== 'client' && role !== 'server') throw invalid('role must be "client" or "server"');
  if (typeof extensions !== 'boolean') throw invalid('extensions must be true or false');
  const ranges = RANGES[mux];
  const unknown = Object.keys(numbers).find((name) => !Object.hasOwn(ranges, name));
  if (unknown) throw invalid(`there is no option ${unknown}; there are ${Object.keys(ranges).join(', ')}`);
  const checked = Object.entries(ranges).map(([name, [byDefault, lowest, highest]]) => {
    const value = (numbers as Record<string, number | undefined>)[name] ?? byDefault;
    if (Number.isInteger(value) && value >= lowest && value <= highest) return [name, value];
    throw invalid(`${name} must be a whole number from ${lowest} to ${highest}`);
  });
  const config = { role, extensions, sessionBufferBytes: Infinity, ...Object.fromEntries(checked) } as MuxConfig;
  if (config.maxWindowBytes < config.initialWindowBytes) throw invalid('maxWindowBytes is below initialWindowBytes');
  if (config.keepAliveTimeoutMs > 0 && config.keepAliveTimeoutMs <= config.keepAliveIntervalMs) {
    throw invalid('keepAliveTimeoutMs must be above keepAliveIntervalMs');
  }
  return config;
}
