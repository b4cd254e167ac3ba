// How one link is shared: all as gRPC, or with a mux that has gRPC in one stream and each tunnel in its own.
import { readFirstByte } from '../bytes/first-byte.js';
import type { Wire } from '../bytes/wire.js';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { createSession, type MuxKind } from '../mux/create-session.js';
import type { Label } from '../mux/label.js';
import type { MuxWire } from '../mux/mux-wire.js';
import type { MuxSession } from '../mux/session.js';
import type { Channel } from '../tunnel/channel.js';
import { failedChannel } from './call-channel.js';
import { MAX_CONCURRENT_CALLS } from './http2-tuning.js';
import { MuxChannel } from './mux-channel.js';

const CONTROL: Label = { type: 1, name: '' };
const TUNNEL: Label = { type: 2, name: '' };
/** Each mux starts a frame with its version. HTTP/2 starts with "PRI". */
const MUX_BY_FIRST_BYTE = new Map<number | undefined, MuxKind>([
  [0, 'yamux'],
  [2, 'smux'],
]);

/** Until the peer may open tunnels, it needs only the control stream. */
const STREAMS_OF_A_STRANGER = 16;

/** The first ping meets a peer that is still starting. Windows sized by that round trip would build a long queue. */
const EARLY_PINGS_AFTER_MS = [100, 300, 700, 1500, 3000];

const LANE_OPTIONS = {
  extensions: true,
  // Streams are taken at once, so none ever waits in a backlog.
  acceptBacklog: MAX_CONCURRENT_CALLS,
  // The session's heartbeats tell when a link is dead.
  keepAliveTimeoutMs: 0,
  writeTimeoutMs: 0,
} as const;

export class Lane {
  #onChannel: ((channel: Channel) => void) | undefined;

  private constructor(
    /** Carries HTTP/2. */
    readonly control: Wire,
    readonly mux?: MuxSession,
  ) {
    if (mux)
      for (const afterMs of EARLY_PINGS_AFTER_MS) setTimeout(() => mux.failure ?? mux.sendKeepAlive(), afterMs).unref();
  }

  static dial(link: Wire, kind: MuxKind | 'grpc'): Lane {
    if (kind === 'grpc') return new Lane(link);
    const mux = createSession(
      kind,
      () => link,
      { ...LANE_OPTIONS, role: 'client', maxStreams: MAX_CONCURRENT_CALLS },
      (stream) => lane.#take(stream),
    );
    const lane: Lane = new Lane(mux.open(CONTROL), mux);
    // Whoever dials may still be setting up in this tick.
    process.nextTick(() => mux.start());
    return lane;
  }

  /** Tells the lane by its first byte. It rejects if the link closes first, so resetting the link ends the wait. */
  static async accept(link: Wire): Promise<Lane> {
    const { byte, wire: peeked } = await readFirstByte(link);
    const kind = MUX_BY_FIRST_BYTE.get(byte);
    if (!kind) return new Lane(peeked);
    return new Promise((resolve, reject) => {
      let lane: Lane | undefined;
      const mux = createSession(
        kind,
        () => peeked,
        { ...LANE_OPTIONS, role: 'server', maxStreams: STREAMS_OF_A_STRANGER },
        (stream) => {
          if (lane) return lane.#take(stream);
          if (stream.label?.type !== CONTROL.type)
            return mux.destroy(new TowlineError('protocol', 'no control stream'));
          mux.acknowledge(stream);
          resolve((lane = new Lane(stream, mux)));
        },
      );
      void mux.start().closed.then(() => reject(toTowlineError(mux.failure)));
    });
  }

  /** Until this is called, the tunnels that the peer opens on a mux are reset. */
  acceptChannels(onChannel: (channel: Channel) => void): void {
    this.#onChannel = onChannel;
    if (this.mux) this.mux.maxStreams = MAX_CONCURRENT_CALLS;
  }

  /** Undefined where tunnels are gRPC calls. */
  openChannel(): Channel | undefined {
    try {
      return this.mux && new MuxChannel(this.mux.open(TUNNEL));
    } catch (error) {
      return failedChannel(toTowlineError(error));
    }
  }

  /** Ends the link behind what was sent. */
  end(): void {
    if (this.mux) this.mux.close();
    else this.control.end();
  }

  #take(stream: MuxWire): void {
    if (stream.label?.type !== TUNNEL.type || !this.#onChannel)
      return stream.reset(new TowlineError('denied', 'not expected'));
    this.mux?.acknowledge(stream);
    this.#onChannel(new MuxChannel(stream));
  }
}
