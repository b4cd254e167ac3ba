import type { TowlineError } from '../errors/towline-error.js';
import type { Wire } from './wire.js';

/** Joins two wires so that data, backpressure, half-close and reset all pass. `onDone` runs when both have closed. */
export function relay(a: Wire, b: Wire, onDone: (error?: TowlineError) => void): void {
  let open = 2;
  let failure: TowlineError | undefined;
  const carry = (from: Wire, to: Wire): void =>
    from.listen({
      data: (chunk) => void (to.write(chunk) || from.pause()),
      end: () => to.end(),
      drain: () => to.resume(),
      close: (error) => {
        failure ??= error;
        if (error) to.reset(error);
        if (--open === 0) onDone(failure);
      },
    });
  carry(a, b);
  carry(b, a);
}
