import { TowlineError } from '../errors/towline-error.js';
import { MAX_TIMER_MS } from '../time/duration.js';
import { LOG_LEVELS, type Logger } from './logger.js';

/** A SetLogLevel call. With no level it restores the first, and with no duration it lasts. */
export interface LevelRequest {
  readonly logLevel: string;
  readonly duration: { readonly seconds: number; readonly nanos: number } | null;
}

/** Changes a logger's level for a while. */
export class LevelOverride {
  readonly #firstLevel: string;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly logger: Logger) {
    this.#firstLevel = logger.level;
  }

  apply({ logLevel, duration }: LevelRequest): void {
    const wanted = logLevel.toLowerCase().replace(/^warning$/, 'warn');
    const level = LOG_LEVELS.find((known) => known === wanted);
    if (!level && wanted) throw new TowlineError('invalid', `unknown log level; use one of ${LOG_LEVELS.join(', ')}`);
    this.restore();
    if (!level) return;
    this.logger.level = level;
    const durationMs = duration ? duration.seconds * 1000 + duration.nanos / 1e6 : 0;
    if (durationMs > 0) this.#timer = setTimeout(() => this.restore(), Math.min(durationMs, MAX_TIMER_MS)).unref();
  }

  restore(): void {
    clearTimeout(this.#timer);
    this.logger.level = this.#firstLevel;
  }
}
