import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { unlessAborted } from '../time/abort.js';
import { Code, type Message } from './message.js';
import type { CounterProbe } from './probe.js';
import type { Stream } from './stream.js';

export interface LoopOptions {
  readonly probe?: CounterProbe;
  readonly signal?: AbortSignal;
}

/** The stream's messages, up to the peer's CloseSend. It throws if the stream breaks. */
export async function* readLoop(stream: Stream, { probe, signal }: LoopOptions = {}): AsyncGenerator<Message, void> {
  for (;;) {
    const received = await stream.receive(signal);
    if (!received || received.code === Code.CloseSend) return;
    if (received.code === Code.Normal) probe?.increment(received.body.length);
    yield received;
  }
}

const cutShort = (): TowlineError => new TowlineError('reset', 'the stream closed before everything was sent');

/** Sends the messages as fast as the peer takes them, then CloseSend. A failure or an abort resets the stream. */
export async function writeLoop(
  stream: Stream,
  messages: Iterable<Message> | AsyncIterable<Message>,
  { probe, signal }: LoopOptions = {},
): Promise<void> {
  const pump = async (): Promise<void> => {
    for await (const outgoing of messages) {
      if (stream.closed) throw cutShort();
      if (outgoing.code === Code.Normal) probe?.increment(outgoing.body.length);
      if (stream.send(outgoing)) continue;
      await stream.drained();
      if (stream.closed && outgoing.code === Code.Normal) throw cutShort();
    }
  };
  try {
    await unlessAborted(pump(), signal);
    stream.closeSend();
  } catch (cause) {
    const error = toTowlineError(cause);
    stream.reset(error);
    throw error;
  }
}
