import type { TowlineError } from '../src/errors/towline-error.js';
import type { SessionRecord } from './registry.js';

export const REMEMBERED_KICKS = 1024;

/** Stands for the intercept's name where the whole session was kicked. No intercept has it. */
const WHOLE_SESSION = '';

type Process = Pick<SessionRecord, 'instance'>;

/** Kicks by client process. One that was cut off when it was kicked comes back in a new session, and is told then. */
export class KickMemory {
  readonly #reasons = new Map<string, TowlineError>();

  remember({ instance }: Process, reason: TowlineError, interceptName = WHOLE_SESSION): void {
    if (!instance) return;
    const [oldest] = this.#reasons.set(`${instance} ${interceptName}`, reason).keys();
    if (oldest && this.#reasons.size > REMEMBERED_KICKS) this.#reasons.delete(oldest);
  }

  /** Why this process may have no session, or else not that intercept. */
  recall({ instance }: Process, interceptName = WHOLE_SESSION): TowlineError | undefined {
    return this.#reasons.get(`${instance} ${WHOLE_SESSION}`) ?? this.#reasons.get(`${instance} ${interceptName}`);
  }
}
