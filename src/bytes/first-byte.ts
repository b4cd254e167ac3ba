import { TowlineError } from '../errors/towline-error.js';
import { ignore } from '../time/abort.js';
import { RewindableWire } from './rewindable-wire.js';
import type { Wire } from './wire.js';

/** Gives the first byte, and the wire with that byte unread. It rejects if the wire closes first. */
export function readFirstByte(link: Wire): Promise<{ byte: number | undefined; wire: Wire }> {
  const wire = new RewindableWire(link);
  return new Promise((resolve, reject) => {
    const gone = (error = new TowlineError('unavailable', 'the peer left without a word')): void => reject(error);
    const data = (chunk: Buffer): void => resolve({ byte: chunk[0], wire: wire.rewind() });
    wire.listen({ data, end: gone, drain: ignore, close: gone });
  });
}
