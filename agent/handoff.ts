import { RewindableWire } from '../src/bytes/rewindable-wire.js';
import type { Wire } from '../src/bytes/wire.js';
import { toTowlineError, type TowlineError } from '../src/errors/towline-error.js';
import type { Address, Protocol } from '../src/net/address.js';
import { listenerTtlOf, type TtlOptions } from '../src/session/ttl.js';
import { ConnEndpoint } from '../src/tunnel/conn-endpoint.js';
import { ConnID } from '../src/tunnel/conn-id.js';
import type { Caller } from './caller.js';
import type { Route } from './routes.js';

/** A UDP dial always succeeds. A closed port shows a round trip later, as a Disconnect after the first datagram. */
const UDP_TRIAL_MS = 1000;

export interface Handback {
  /** The caller's connection from its first byte. */
  readonly caller: Wire;
  readonly reason: TowlineError;
}

/** Gives a caller to the client that intercepts it. If the client never takes it, the result is for the app. */
export async function handOff(
  wire: Wire,
  caller: Pick<Caller, 'awaitOwner' | 'placed'>,
  { protocol, from }: { protocol: Protocol; from: Address },
  route: Route,
  options: TtlOptions,
): Promise<Handback | undefined> {
  const onTrial = new RewindableWire(wire);
  const id = ConnID.of(protocol, from, route.target);
  let reason: TowlineError | undefined;
  let udpTrial: NodeJS.Timeout | undefined;
  const onDialed = (): void => {
    caller.placed();
    if (protocol === 'udp' && route.fallback) udpTrial = setTimeout(() => onTrial.commit(), UDP_TRIAL_MS);
    else onTrial.commit();
  };
  caller.awaitOwner();
  try {
    await route.withTunnel(id, async ({ stream, sent, received }) => {
      const ttlMs = listenerTtlOf(id, options);
      const endpoint = new ConnEndpoint(stream, onTrial, { ttlMs, sent, received, onDialed });
      endpoint.start();
      reason = (await endpoint.done).error;
    });
  } catch (error) {
    reason = toTowlineError(error);
  }
  clearTimeout(udpTrial);
  caller.placed();
  if (onTrial.committed || !reason) return undefined;
  onTrial.rewind();
  if (reason.code !== 'refused' || route.fallback) return { caller: onTrial, reason };
  onTrial.reset(reason);
  return undefined;
}
