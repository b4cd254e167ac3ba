import { KiB } from '../bytes/units.js';
import type { TowlineError } from '../errors/towline-error.js';
import type { Channel, ChannelReceiver } from './channel.js';
import type { Message } from './message.js';

const HIGH_WATER_BYTES = 256 * KiB;
const MESSAGE_OVERHEAD_BYTES = 64;

class MemoryChannel implements Channel {
  readonly hasAdaptiveWindow = false;
  readonly roundTripMs = 0;
  peer: MemoryChannel = this;
  #receiver: ChannelReceiver | undefined;
  #inbox: Message[] = [];
  #inboxBytes = 0;
  #farewell: { error?: TowlineError } | undefined;
  #scheduled = false;
  #paused = false;
  #closed = false;

  listen(receiver: ChannelReceiver): void {
    this.#receiver = receiver;
    this.#schedule();
  }

  send({ code, body }: Message): boolean {
    const { peer } = this;
    if (this.#closed || peer.#closed) return true;
    peer.#inbox.push({ code, body: Buffer.from(body) });
    peer.#inboxBytes += body.length + MESSAGE_OVERHEAD_BYTES;
    peer.#schedule();
    return peer.#inboxBytes < HIGH_WATER_BYTES;
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#schedule();
  }

  close(error?: TowlineError): void {
    if (this.#closed) return;
    this.#closed = true;
    this.peer.#farewell = { error };
    this.peer.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => this.#deliver());
  }

  #deliver(): void {
    this.#scheduled = false;
    const receiver = this.#receiver;
    if (!receiver || (this.#paused && !this.#farewell)) return;
    const wasFull = this.#inboxBytes >= HIGH_WATER_BYTES;
    this.#inboxBytes = 0;
    for (const message of this.#inbox.splice(0)) if (!this.#closed) receiver.message(message);
    if (wasFull && !this.peer.#closed) this.peer.#receiver?.drain();
    if (!this.#farewell || this.#closed || this.#inbox.length > 0) return;
    this.#closed = true;
    receiver.close(this.#farewell.error);
  }
}

/** Two channels in memory: what one sends, the other receives. */
export function channelPair(): [Channel, Channel] {
  const [a, b] = [new MemoryChannel(), new MemoryChannel()];
  a.peer = b;
  b.peer = a;
  return [a, b];
}
