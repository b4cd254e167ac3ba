// kcp-go's error correction. A frame is sequence(4) type(2) shard, and a data shard is size(2) packet.
import type { Count } from './counters.js';
import { MAX_DATAGRAM_BYTES, type FecShape } from './options.js';
import { interpolation, ShardMultiplier } from './reed-solomon.js';

const SHARD_OFFSET = 6;
const SIZE_BYTES = 2;
export const FEC_OVERHEAD_BYTES = SHARD_OFFSET + SIZE_BYTES;
/** These lie where a bare packet has its command, and differ from every command. */
const DATA = 0xf1;
const PARITY = 0xf2;
/** Shards arrive close together, so few groups are worth keeping. */
export const MAX_OPEN_GROUPS = 8;

const typeOf = (frame: Buffer): number => (frame.length < FEC_OVERHEAD_BYTES ? 0 : frame.readUInt16LE(4));
const range = (start: number, length: number): number[] => Array.from({ length }, (_, index) => start + index);

export const isFecFrame = (frame: Buffer): boolean => typeOf(frame) === DATA || typeOf(frame) === PARITY;

/** The KCP packet in a frame, with or without error correction. Parity has none. */
export function packetIn(frame: Buffer): Buffer | undefined {
  const type = typeOf(frame);
  if (type === PARITY) return undefined;
  return type === DATA ? frame.subarray(FEC_OVERHEAD_BYTES) : frame;
}

const parityMultipliers = new WeakMap<FecShape, ShardMultiplier>();

export class FecEncoder {
  readonly #multiplier: ShardMultiplier;
  readonly #sums: Int32Array;
  readonly #frame = Buffer.allocUnsafe(MAX_DATAGRAM_BYTES);
  #sequence = 0;
  #longest = 0;

  /** `output` borrows each frame. */
  constructor(
    private readonly shape: FecShape,
    private readonly output: (frame: Buffer) => void,
  ) {
    const { dataShards, parityShards } = shape;
    this.#multiplier =
      parityMultipliers.get(shape) ??
      new ShardMultiplier(interpolation(range(0, dataShards), range(dataShards, parityShards)));
    parityMultipliers.set(shape, this.#multiplier);
    this.#sums = this.#multiplier.newSums(MAX_DATAGRAM_BYTES);
  }

  /** Sends the packet at once, and the parity behind the last of a group. */
  push(packet: Buffer): void {
    const { dataShards, parityShards } = this.shape;
    const groupSize = dataShards + parityShards;
    const column = this.#sequence % groupSize;
    const length = SIZE_BYTES + packet.length;
    this.#frame.writeUInt16LE(length, SHARD_OFFSET);
    this.#frame.set(packet, FEC_OVERHEAD_BYTES);
    this.#multiplier.add(this.#sums, column, this.#shard(length));
    this.#longest = Math.max(this.#longest, length);
    this.#emit(DATA, length);
    if (column < dataShards - 1) return;
    for (let row = 0; row < parityShards; row++) {
      this.#multiplier.extract(this.#sums, row, this.#shard(this.#longest));
      this.#emit(PARITY, this.#longest);
    }
    this.#sums.fill(0);
    this.#longest = 0;
    // The count wraps between groups.
    if (this.#sequence + groupSize > 0xffffffff) this.#sequence = 0;
  }

  #shard(length: number): Buffer {
    return this.#frame.subarray(SHARD_OFFSET, SHARD_OFFSET + length);
  }

  #emit(type: number, shardLength: number): void {
    this.#frame.writeUInt32LE(this.#sequence++, 0);
    this.#frame.writeUInt16LE(type, 4);
    this.output(this.#frame.subarray(0, SHARD_OFFSET + shardLength));
  }
}

export class FecDecoder {
  /** Frames by their place in the group, or null once the group is whole. */
  readonly #groups = new Map<number, Map<number, Buffer> | null>();
  #isMismatched = false;

  constructor(
    private readonly shape: FecShape,
    private readonly onRebuilt: (packet: Buffer) => void,
    private readonly count: Count,
  ) {}

  get openGroups(): number {
    return this.#groups.size;
  }

  /** Keeps the frame. */
  push(frame: Buffer): void {
    const { dataShards, parityShards } = this.shape;
    const sequence = frame.readUInt32LE(0);
    const place = sequence % (dataShards + parityShards);
    if (place < dataShards !== (typeOf(frame) === DATA)) {
      // The peer has other groups. What came of repairing them would look sound, and be wrong.
      this.#isMismatched = true;
      this.count('fec_mismatches');
    }
    const frames = this.#isMismatched ? null : this.#groupAt(sequence - place);
    if (!frames || frames.set(place, frame).size < dataShards) return;
    this.#groups.set(sequence - place, null);
    for (const known of frames.keys()) if (known >= dataShards) return this.#rebuild(frames);
  }

  #groupAt(start: number): Map<number, Buffer> | null {
    let frames = this.#groups.get(start);
    if (frames !== undefined) return frames;
    const [oldest = 0] = this.#groups.keys();
    if (this.#groups.size >= MAX_OPEN_GROUPS) this.#groups.delete(oldest);
    this.#groups.set(start, (frames = new Map<number, Buffer>()));
    return frames;
  }

  #rebuild(frames: Map<number, Buffer>): void {
    const missing = range(0, this.shape.dataShards).filter((place) => !frames.has(place));
    const multiplier = new ShardMultiplier(interpolation([...frames.keys()], missing));
    const shards = [...frames.values()].map((frame) => frame.subarray(SHARD_OFFSET));
    const length = Math.max(...shards.map((shard) => shard.length));
    const sums = multiplier.newSums(length);
    shards.forEach((shard, column) => multiplier.add(sums, column, shard));
    for (const row of missing.keys()) {
      const shard = Buffer.allocUnsafe(length);
      multiplier.extract(sums, row, shard);
      const size = shard.readUInt16LE(0);
      if (size < SIZE_BYTES || size > length) continue;
      this.count('fec_recovered');
      this.onRebuilt(shard.subarray(SIZE_BYTES, size));
    }
  }
}
