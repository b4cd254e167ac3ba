import { writeAll, type Wire, type WireReceiver } from './wire.js';

/** The same wire, whose first chunk is shown to `look` before its receiver gets it. */
export function peekAtFirstBytes(wire: Wire, look: (first: Buffer) => void): Wire {
  let hasLooked = false;
  const looking = (receiver: WireReceiver): WireReceiver => ({
    ...receiver,
    data(chunk) {
      if (!hasLooked) look(chunk);
      hasLooked = true;
      receiver.data(chunk);
    },
  });
  return {
    listen: (receiver) => wire.listen(looking(receiver)),
    write: (chunk) => wire.write(chunk),
    writeAll: (chunks) => writeAll(wire, chunks),
    end: () => wire.end(),
    reset: (error) => wire.reset(error),
    pause: () => wire.pause(),
    resume: () => wire.resume(),
  };
}
