import { toTowlineError, type ErrorCode } from '../../errors/towline-error.js';
import { ignore, pause } from '../../time/abort.js';
import { childScope } from '../../time/scope.js';
import type { DialOptions, Link, LinkUrl } from '../link.js';
import type { Route } from './options.js';

export type DialPath = (url: LinkUrl, options: DialOptions) => Promise<Link>;

const HEAD_START_MS = 250;
/** Another route must not hide these. */
const FATAL_CODES: readonly ErrorCode[] = ['untrusted', 'invalid'];

/** Dials the routes in order, each with a head start, until one connects. If none does, it throws the first's error. */
export function dialFirst(
  routes: readonly Route[],
  dial: (route: Route, signal: AbortSignal) => Promise<Link>,
  signal: AbortSignal | undefined,
): Promise<{ link: Link; route: Route }> {
  return new Promise((resolve, reject) => {
    const race = childScope(signal);
    const attempt = async (route: Route): Promise<unknown> => {
      try {
        const link = await dial(route, race.signal);
        if (race.signal.aborted) {
          const error = toTowlineError(race.signal.reason, undefined, 'aborted');
          link.wire.reset(error);
          return error;
        }
        resolve({ link, route });
        race.abort();
        return undefined;
      } catch (cause) {
        const error = toTowlineError(cause);
        if (!FATAL_CODES.includes(error.code)) return error;
        reject(error);
        race.abort();
        return error;
      }
    };
    const run = async (): Promise<void> => {
      const attempts: Promise<unknown>[] = [];
      for (const route of routes) {
        attempts.push(attempt(route));
        await Promise.race([attempts.at(-1), pause(HEAD_START_MS, race.signal)]);
        if (race.signal.aborted) break;
      }
      reject(toTowlineError((await Promise.all(attempts))[0]));
      race.abort();
    };
    run().catch(ignore);
  });
}
