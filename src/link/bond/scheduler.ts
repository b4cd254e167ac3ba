// Which path carries the next bytes.
import { KiB } from '../../bytes/units.js';
import { MAX_SEGMENT_BYTES } from './frames.js';
import type { Path, Segment } from './path.js';

const MIN_SEGMENT_BYTES = 4 * KiB;
const SEGMENTS_PER_WINDOW = 4;
/** Paths whose round trips differ by less than this are equals. */
const NEAR = { ms: 20, ratio: 1.5 };
/** When a segment is late, in terms of the path that could take it over. */
const LATE = { ms: 30, roundTrips: 2 };

/**
 * The path with the lowest round trip that has room. A distant one is passed over unless the nearest has a backlog
 * that outlasts the detour, since all that follows a segment must wait for it.
 */
export function choosePath(paths: readonly Path[], backlogBytes: number): Path | undefined {
  let nearest: Path | undefined;
  for (const path of paths) {
    if (!path.isUsable || !path.meter.isMeasured) continue;
    if (!nearest || path.meter.baseRoundTripMs < nearest.meter.baseRoundTripMs) nearest = path;
  }
  const reachMs = nearest
    ? nearest.meter.baseRoundTripMs * NEAR.ratio + NEAR.ms + backlogBytes / nearest.meter.capacityBytesPerMs / 2
    : Infinity;
  let best: Path | undefined;
  for (const path of paths) {
    if (!path.isUsable || path.roomBytes < Math.min(backlogBytes, MIN_SEGMENT_BYTES)) continue;
    if (nearest && (!path.meter.isMeasured || path.meter.baseRoundTripMs > reachMs)) continue;
    if (!best || path.expectedRoundTripMs < best.expectedRoundTripMs) best = path;
  }
  return best;
}

export function segmentBytesFor({ roomBytes, meter }: Path): number {
  if (roomBytes === Infinity) return MAX_SEGMENT_BYTES;
  return Math.min(roomBytes, Math.ceil(meter.windowBytes / SEGMENTS_PER_WINDOW), MAX_SEGMENT_BYTES);
}

/** The segment that the peer's reader waits for, if it is late and an idle path would bring it sooner. */
export function findStraggler(
  paths: readonly Path[],
  awaitedOffset: number,
  nowMs: number,
): { segment: Segment; from: Path; to: Path } | undefined {
  let to: Path | undefined;
  for (const path of paths) {
    if (!path.isUsable || !path.meter.isMeasured || path.inFlight.length > 0 || path.roomBytes <= 0) continue;
    if (!to || path.meter.roundTripMs < to.meter.roundTripMs) to = path;
  }
  if (!to) return undefined;
  const dueAtMs = nowMs - LATE.ms - LATE.roundTrips * to.meter.roundTripMs;
  for (const from of paths) {
    for (const segment of from.inFlight) {
      if (segment.sentAtMs > dueAtMs) break;
      const isAwaited = segment.start <= awaitedOffset && awaitedOffset < segment.end;
      if (isAwaited && !segment.isResent) return { segment, from, to };
    }
  }
  return undefined;
}
