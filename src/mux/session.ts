import { FrameReader } from '../bytes/frame-reader.js';
import { MiB } from '../bytes/units.js';
import type { Wire } from '../bytes/wire.js';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { ignore } from '../time/abort.js';
import { deferred } from '../time/deferred.js';
import type { Dialect, DialectHost } from './dialect.js';
import { FrameWriter } from './frame-writer.js';
import { encodeLabel, NO_LABEL, type Label } from './label.js';
import { MuxWire } from './mux-wire.js';
import type { MuxConfig } from './options.js';
import { Pings } from './pings.js';
import type { StreamHost } from './stream-host.js';
import { Watchdog } from './watchdog.js';

const MAX_STREAM_ID = 2 ** 32 - 1;
/** Only control frames are written to a full link. This many mean a peer that asks for them and does not read. */
const MAX_CONTROL_BACKLOG_BYTES = 8 * MiB;
const FAREWELL_MS = 2000;

/** Many streams on one link, in either dialect. */
export class MuxSession implements DialectHost, StreamHost {
  readonly writer: FrameWriter;
  readonly dialect: Dialect;
  readonly pings: Pings;
  maxStreams: number;
  lastHeardAt = performance.now();
  /** Why the session ended. */
  failure: TowlineError | undefined;
  readonly #streams = new Map<number, MuxWire>();
  /** Streams with data that the link holds up, in the order of their turns. */
  readonly #waitingForTurn = new Set<MuxWire>();
  readonly #unacknowledged = new Set<MuxWire>();
  readonly #unannounced = new Set<MuxWire>();
  readonly #watchdog: Watchdog;
  readonly #closed = deferred<TowlineError | undefined>();
  #nextId: number;
  #unreadBytes = 0;
  #isGivingTurns = false;
  #goneAway = { here: false, there: false };

  /** `onStream` gets each stream that the peer opens, and must `acknowledge` or reset it. */
  constructor(
    private readonly link: Wire,
    readonly config: MuxConfig,
    createDialect: (host: DialectHost) => Dialect,
    private readonly onStream: (stream: MuxWire) => void,
  ) {
    this.writer = new FrameWriter(link, () => this.#onCongested());
    this.dialect = createDialect(this);
    this.pings = new Pings(this.dialect);
    this.#watchdog = new Watchdog(this, config);
    this.maxStreams = config.maxStreams;
    this.#nextId = config.role === 'client' ? 1 : 2;
  }

  /** Begins to read, and measures the round trip that the windows grow by. */
  start(): this {
    const reader = new FrameReader(this.dialect);
    this.sendKeepAlive();
    this.link.listen({
      data: (chunk) => {
        this.lastHeardAt = performance.now();
        try {
          if (!this.failure) reader.push(chunk);
        } catch (error) {
          this.#endInOrder(toTowlineError(error), true);
        }
      },
      end: () => this.#endInOrder(new TowlineError('unavailable', 'the peer closed the connection'), reader.midFrame),
      drain: () => {
        this.writer.drained();
        this.#watchdog.writeDrained();
        this.#giveTurns();
      },
      close: (error) => this.#finish(error ?? new TowlineError('unavailable', 'the connection was closed'), true),
    });
    return this;
  }

  /** Resolves at the session's end: with the error, unless one end closed it on purpose. */
  get closed(): Promise<TowlineError | undefined> {
    return this.#closed.promise;
  }

  get roundTripMs(): number {
    return this.pings.shortestMs;
  }

  get streamCount(): number {
    return this.#streams.size;
  }

  get isReading(): boolean {
    return this.#unreadBytes < this.config.sessionBufferBytes;
  }

  open(label: Label = NO_LABEL): MuxWire {
    const { maxStreams } = this;
    const { extensions } = this.config;
    if (this.failure) throw this.failure;
    if (this.#goneAway.there) throw new TowlineError('unavailable', 'the peer takes no more streams');
    if (this.#nextId > MAX_STREAM_ID) throw new TowlineError('limit', 'the session has used up its stream ids');
    if (this.#streams.size >= maxStreams) throw new TowlineError('limit', `${maxStreams} streams are open`);
    if (!extensions && (label.type || label.name))
      throw new TowlineError('invalid', 'a type or a name needs extensions');
    const labelBytes = extensions && encodeLabel(label);
    const stream = new MuxWire(this.#nextId, this, label);
    this.#nextId += 2;
    this.#streams.set(stream.id, stream);
    this.#unannounced.add(stream);
    this.#announceWaiting();
    if (labelBytes) stream.write(labelBytes);
    return stream;
  }

  acknowledge(stream: MuxWire): void {
    if (this.#streams.has(stream.id)) this.dialect.acknowledge(stream.id);
  }

  /** Takes no more streams from the peer. Those that are open go on. */
  goAway(): void {
    if (this.#goneAway.here || this.failure) return;
    this.#goneAway.here = true;
    this.dialect.goAway(false);
  }

  sendKeepAlive(): void {
    this.pings.send().catch(ignore);
  }

  /** Ends the link behind what was sent. Streams that are still open fail. */
  close(): void {
    this.goAway();
    this.#endInOrder(new TowlineError('aborted', 'the session was closed'), false);
  }

  destroy(error: TowlineError): void {
    if (this.failure) return;
    this.#finish(error, true);
    this.link.reset(error);
  }

  stream(id: number): MuxWire | undefined {
    return this.#streams.get(id);
  }

  onOpen(id: number): void {
    if (this.failure) return;
    if (id === 0 || id % 2 === this.#nextId % 2 || this.#streams.has(id)) {
      throw new TowlineError('protocol', `the peer may not open stream ${id}; are both ends in the same role?`);
    }
    if (this.#goneAway.here || this.#streams.size >= this.maxStreams) return this.dialect.reset(id);
    const stream = new MuxWire(id, this, this.config.extensions ? undefined : NO_LABEL);
    this.#streams.set(id, stream);
    stream.announce();
    if (stream.label) this.onStream(stream);
  }

  onLabelled(stream: MuxWire): void {
    this.onStream(stream);
  }

  onPong(token: number): void {
    this.pings.onPong(token);
  }

  onGoAway(): void {
    this.#goneAway.there = true;
  }

  onAcknowledged(stream: MuxWire): void {
    if (this.#unacknowledged.delete(stream)) this.#announceWaiting();
  }

  onClosed(stream: MuxWire): void {
    this.#streams.delete(stream.id);
    this.#waitingForTurn.delete(stream);
    this.#unannounced.delete(stream);
    this.onAcknowledged(stream);
  }

  wantsTurn(stream: MuxWire): void {
    this.#waitingForTurn.add(stream);
    this.#giveTurns();
  }

  noteUnread(change: number): void {
    // The time in which this end did not read is not the peer's silence.
    if (!this.isReading) this.lastHeardAt = performance.now();
    this.#unreadBytes += change;
    if (this.isReading) this.link.resume();
    else this.link.pause();
  }

  /** A peer resets what overflows its backlog, so opens wait here instead. */
  #announceWaiting(): void {
    for (const stream of this.#unannounced) {
      if (this.failure || this.#unacknowledged.size >= this.config.acceptBacklog) return;
      this.#unannounced.delete(stream);
      if (this.dialect.acknowledgesOpens) this.#unacknowledged.add(stream);
      this.dialect.open(stream.id);
      stream.announce();
    }
  }

  /** One frame for each stream in turn. Control frames never wait here, and so go first. */
  #giveTurns(): void {
    if (this.#isGivingTurns) return;
    this.#isGivingTurns = true;
    for (const stream of this.#waitingForTurn) {
      if (this.writer.congested) break;
      this.#waitingForTurn.delete(stream);
      if (stream.takeTurn()) this.#waitingForTurn.add(stream);
    }
    this.#isGivingTurns = false;
  }

  #onCongested(): void {
    if (this.failure) return;
    this.#watchdog.writeBlocked();
    if (this.writer.backlogBytes > MAX_CONTROL_BACKLOG_BYTES)
      this.destroy(new TowlineError('limit', 'the peer does not read'));
  }

  #endInOrder(reason: TowlineError, isFault: boolean): void {
    if (this.failure) return;
    if (reason.code === 'protocol') this.dialect.goAway(true);
    this.writer.flush();
    this.#finish(reason, isFault);
    const farewell = setTimeout(() => this.link.reset(reason), FAREWELL_MS).unref();
    this.link.listen({ data: ignore, end: ignore, drain: ignore, close: () => clearTimeout(farewell) });
    this.link.resume();
    this.link.end();
  }

  #finish(reason: TowlineError, isFault: boolean): void {
    if (this.failure) return;
    this.failure = reason;
    this.#watchdog.stop();
    this.pings.fail(reason);
    for (const stream of [...this.#streams.values()]) stream.onSessionEnded(reason);
    this.#closed.resolve(isFault ? reason : undefined);
  }
}
