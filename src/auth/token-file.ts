import { statSync } from 'node:fs';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import type { Logger } from '../log/logger.js';
import { readTextFileSync } from '../storage/index.js';
import type { Authenticator, Identity } from './identity.js';
import { idOfToken } from './secret.js';
import { countExpired, identifyAmong, objectionAmong, requireToken } from './token-check.js';
import { parseTokens, type TokenRecord } from './token-format.js';
import { MAX_TOKEN_FILE_BYTES } from './token-store.js';

/** Polled, because file events miss network disks and the swapped links of a Kubernetes Secret. */
const POLL_MS = 250;
/** A file's times are coarse, so a write soon after another can leave its stamp as it was. */
const STAMP_GRAIN_MS = 2000;

/** Not `unauthenticated`, so that peers keep trying, and come back once the file is mended. */
const unreadable = (): TowlineError =>
  new TowlineError('unavailable', 'the manager cannot read its token file; its log says why');

class TokenFile implements Authenticator {
  readonly #listeners: (() => void)[] = [];
  readonly #poller: NodeJS.Timeout;
  #records = new Map<string, TokenRecord>();
  #stamp = '';
  #stampSeenAt = 0;
  #failure: TowlineError | undefined;
  #failedPolls = 0;
  #hasNews = false;
  #expiredCount = 0;

  constructor(
    private readonly path: string,
    private readonly logger: Logger,
  ) {
    this.#load(true);
    this.#poller = setInterval(() => this.#poll(), POLL_MS).unref();
  }

  identify(token: string | undefined): Identity {
    requireToken(token);
    const id = idOfToken(token) ?? '';
    // It may have been made since the last poll.
    if (id && (this.#failure || !this.#records.has(id))) this.#refresh(false);
    if (this.#failure) throw unreadable();
    return identifyAmong(this.#records, token);
  }

  objectionTo(identity: Identity): TowlineError | undefined {
    return this.#failure ? unreadable() : objectionAmong(this.#records, identity);
  }

  watch(listener: () => void): void {
    this.#listeners.push(listener);
  }

  close(): void {
    clearInterval(this.#poller);
  }

  #poll(): void {
    this.#refresh(this.#failure !== undefined || performance.now() - this.#stampSeenAt < STAMP_GRAIN_MS);
    // An editor's save leaves the file broken for an instant, which should not end every session.
    this.#failedPolls = this.#failure ? this.#failedPolls + 1 : 0;
    if (this.#failedPolls === 1) return;
    const expiredCount = countExpired(this.#records);
    if (!this.#hasNews && expiredCount === this.#expiredCount) return;
    [this.#hasNews, this.#expiredCount] = [false, expiredCount];
    for (const listener of this.#listeners) listener();
  }

  #refresh(evenIfSame: boolean): void {
    const { path: file, logger } = this;
    try {
      if (!this.#load(evenIfSame)) return;
      if (this.#failure) logger.info({ file }, 'the token file can be read again');
      this.#failure = undefined;
    } catch (cause) {
      const error = toTowlineError(cause);
      if (error.message !== this.#failure?.message) logger.error({ reason: error.message }, 'nobody is let in');
      this.#failure = error;
    }
    this.#hasNews = true;
  }

  /** Whether it read the file. */
  #load(evenIfSame: boolean): boolean {
    const stamp = stampOf(this.path);
    if (stamp !== this.#stamp) [this.#stamp, this.#stampSeenAt] = [stamp, performance.now()];
    else if (!evenIfSame) return false;
    const records = parseTokens(readTextFileSync(this.path, MAX_TOKEN_FILE_BYTES), this.path);
    this.#records = new Map(records.map((record) => [record.id, record]));
    return true;
  }
}

/** Changes when the file does. It needs no descriptor, so a manager that has run out of them keeps its tokens. */
function stampOf(path: string): string {
  try {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    const cure = 'make one with `towline token create --tokens FILE`';
    if (!stats) throw new TowlineError('not-found', `no such file; ${cure}`);
    if (!stats.isFile()) throw new TowlineError('invalid', `it is not a plain file; ${cure}`);
    if (stats.size === 0n) throw new TowlineError('invalid', `it is empty; ${cure}`);
    return [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join();
  } catch (error) {
    throw toTowlineError(error, `cannot read ${path}`, 'invalid');
  }
}

/** Follows the file as it changes. It rejects if the file cannot be read now. */
export function openTokenFile(path: string, logger: Logger): Promise<Authenticator> {
  return new Promise((resolve) => resolve(new TokenFile(path, logger)));
}
