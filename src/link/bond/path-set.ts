import { TowlineError } from '../../errors/towline-error.js';
import { MAX_PATHS } from './options.js';
import type { Path } from './path.js';

const DOWN_AFTER = { ms: 1500, roundTrips: 2 };
/** A replaced path is closed once it has been quiet for the first of these, and at the latest after the second. */
const RETIREMENT = { quietMs: 500, maxMs: 10_000 };
const REPLACED = new TowlineError('aborted', 'the path was replaced');

/** The paths of one bond, and the verdicts on their health. */
export class PathSet {
  /** In the order of their joining. */
  readonly open: Path[] = [];
  /** The newest of each slot, even if it has closed. */
  readonly bySlot = new Map<number, Path>();

  get hasUsable(): boolean {
    return this.open.some((path) => path.isUsable);
  }

  add(path: Path): void {
    const replaced = this.bySlot.get(path.identity.slot);
    this.bySlot.set(path.identity.slot, path);
    this.open.push(path);
    if (!replaced) return;
    replaced.retiredAtMs = path.openedAtMs;
    if (replaced.isStalled) replaced.close(REPLACED);
    path.retransmissions = replaced.retransmissions;
    const retired = this.open.filter((other) => other.retiredAtMs !== undefined);
    if (retired.length > MAX_PATHS) retired[0]?.close(REPLACED);
  }

  remove(path: Path): void {
    path.isClosed = true;
    this.open.splice(this.open.indexOf(path), 1);
  }

  /** Marks the paths whose answers are overdue, and closes the replaced ones that are done. */
  judge(nowMs: number): void {
    for (const path of [...this.open]) {
      path.isStalled ||= path.isOverdue(nowMs);
      if (path.retiredAtMs === undefined) continue;
      const quietMs = nowMs - Math.max(path.heardAtMs, path.retiredAtMs);
      const isDone = path.inFlight.length === 0 && quietMs > RETIREMENT.quietMs;
      if (isDone || path.isStalled || nowMs - path.retiredAtMs > RETIREMENT.maxMs) path.close(REPLACED);
    }
  }

  isDown(nowMs: number): boolean {
    for (const { isStalled, heardAtMs, meter } of this.open) {
      if (!isStalled || nowMs - heardAtMs < DOWN_AFTER.ms + DOWN_AFTER.roundTrips * meter.baseRoundTripMs) return false;
    }
    return true;
  }
}
