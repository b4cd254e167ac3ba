import { vi } from 'vitest';
import { deferred } from '../../src/time/deferred.js';
import { acceptStream, channelPair, streamInfoMessage } from '../../src/tunnel/index.js';
import type { Channel, ConnID, Message, TowlineError } from '../../src/tunnel/index.js';
import { TCP_ID } from '../support/streams.js';

/** A channel whose far end the test drives by hand, so that it can play an old, foreign or faulty peer. */
export function rawPeer() {
  const [channel, far]: Channel[] = channelPair();
  const heard: Message[] = [];
  const closed = deferred<TowlineError | undefined>();
  far.listen({ splitsData: false, message: (m) => heard.push(m), end() {}, drain() {}, close: closed.resolve });
  const hears = (code: number) =>
    vi.waitUntil(() => heard.find((m) => m.code === code), { interval: 5, timeout: 9000 });
  return { channel, far, heard, hears, closed: closed.promise };
}

/** An accepted stream whose opener announced `capabilities`. With none, it is what Telepresence sends. */
export async function acceptedFromRawPeer(capabilities = 0, id: ConnID = TCP_ID) {
  const peer = rawPeer();
  const info = { id, sessionId: 's', roundTripLatencyMs: 0, dialTimeoutMs: 0, extensions: { capabilities } };
  peer.far.send(streamInfoMessage(info));
  return { ...peer, stream: await acceptStream(peer.channel) };
}
