import { KiB } from '../src/bytes/units.js';
import { matchesAny, type Variables } from '../src/environment/variables.js';
import type { Logger } from '../src/log/logger.js';
import { listNames } from '../src/session/names.js';

/** Each port that a client intercepts carries the variables, and 64 of them still fit in one message of 4 MiB. */
export const MAX_ENVIRONMENT_BYTES = 60 * KiB;
/** The tags and lengths around a name and its value on the wire. */
const ENTRY_OVERHEAD_BYTES = 12;

export interface EnvironmentOptions {
  /** The app's variables, which the client that intercepts gets. By default, none. */
  readonly environment?: Readonly<Record<string, string | undefined>>;
  /** Share only the names that match one of these. `*` is any text, and letter case does not count. */
  readonly envInclude?: readonly string[];
  /** Never share the names that match one of these. */
  readonly envExclude?: readonly string[];
}

type Entry = [name: string, value: string];

const bytesOf = ([name, value]: Entry): number => Buffer.byteLength(name + value) + ENTRY_OVERHEAD_BYTES;

/** What the agent gives to a client that intercepts. Over the limit, the largest variables are left out. */
export function sharedEnvironment(options: EnvironmentOptions & { readonly logger?: Logger }): Variables {
  const { environment = {}, envInclude = ['*'], envExclude = [], logger } = options;
  const excluded = ['TOWLINE_*', ...envExclude];
  const isShared = (entry: [string, string | undefined]): entry is Entry =>
    entry[1] !== undefined && matchesAny(envInclude, entry[0]) && !matchesAny(excluded, entry[0]);
  const smallestFirst = Object.entries(environment)
    .filter(isShared)
    .sort((a, b) => bytesOf(a) - bytesOf(b));
  let totalBytes = 0;
  const fitting = smallestFirst.filter((entry) => (totalBytes += bytesOf(entry)) <= MAX_ENVIRONMENT_BYTES);
  const leftOut = smallestFirst.slice(fitting.length).map(([name]) => name);
  if (leftOut.length > 0) {
    logger?.warn(
      { leftOut: listNames(leftOut) },
      `the variables are over ${MAX_ENVIRONMENT_BYTES / KiB} KiB; choose with --env-include or --env-exclude`,
    );
  }
  return Object.fromEntries(fitting);
}
