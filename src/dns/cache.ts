import { encodingLength } from 'dns-packet';
import { MiB } from '../bytes/units.js';
import { isDefinite, RCode, withoutRecords, type Resolution } from './records.js';

export const MAX_ENTRIES = 4096;
const MAX_BYTES = 4 * MiB;
/** Each may hold a socket. */
export const MAX_PENDING = 1024;
const MAX_TTL_SECONDS = 300;
/** A service that has just been deployed should not stay unknown for long. */
const MAX_NEGATIVE_TTL_SECONDS = 30;

interface Entry {
  readonly resolution: Resolution;
  readonly sinceMs: number;
  readonly lifeMs: number;
  readonly bytes: number;
}

function lifeSecondsOf(resolution: Resolution): number {
  const { records, negativeTtlSeconds } = resolution;
  if (!isDefinite(resolution)) return 0;
  const limits = records.map(({ ttl = 0 }) => ttl);
  if (negativeTtlSeconds !== undefined) limits.push(negativeTtlSeconds, MAX_NEGATIVE_TTL_SECONDS);
  return limits.length > 0 ? Math.min(MAX_TTL_SECONDS, ...limits) : 0;
}

/** Keeps answers for their TTL, and has equal questions share one lookup. When full, it drops the least recently used. */
export class DnsCache {
  readonly #entries = new Map<string, Entry>();
  readonly #pending = new Map<string, Promise<Resolution>>();
  #bytes = 0;

  constructor(private readonly nowMs: () => number = () => performance.now()) {}

  /** It never rejects: a failed `load`, or one too many, is SERVFAIL. */
  async get(name: string, type: number, load: () => Promise<Resolution>): Promise<Resolution> {
    const key = `${type} ${name}`;
    const known = this.#recall(key) ?? this.#pending.get(key);
    if (known) return known;
    if (this.#pending.size >= MAX_PENDING) return withoutRecords(RCode.ServerFailure);
    const loading = load()
      .then((resolution) => this.#keep(key, resolution))
      .catch(() => withoutRecords(RCode.ServerFailure))
      .finally(() => this.#pending.delete(key));
    this.#pending.set(key, loading);
    return loading;
  }

  #recall(key: string): Resolution | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#drop(key);
    const ageMs = this.nowMs() - entry.sinceMs;
    if (ageMs >= entry.lifeMs) return undefined;
    this.#add(key, entry);
    const { rCode, records } = entry.resolution;
    return { rCode, records: records.map((each) => ({ ...each, ttl: (each.ttl ?? 0) - Math.floor(ageMs / 1000) })) };
  }

  #keep(key: string, resolution: Resolution): Resolution {
    const lifeMs = lifeSecondsOf(resolution) * 1000;
    const bytes = encodingLength({ answers: [...resolution.records] });
    if (lifeMs > 0) this.#add(key, { resolution, sinceMs: this.nowMs(), lifeMs, bytes });
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= MAX_ENTRIES && this.#bytes <= MAX_BYTES) break;
      this.#drop(oldest);
    }
    return resolution;
  }

  #add(key: string, entry: Entry): void {
    this.#entries.set(key, entry);
    this.#bytes += entry.bytes;
  }

  #drop(key: string): void {
    this.#bytes -= this.#entries.get(key)?.bytes ?? 0;
    this.#entries.delete(key);
  }
}
