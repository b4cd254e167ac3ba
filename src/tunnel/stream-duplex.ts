import type { Duplex } from 'node:stream';
import { WireDuplex } from '../bytes/wire-duplex.js';
import type { Wire } from '../bytes/wire.js';
import { Code, readDialReject } from './message.js';
import type { Stream } from './stream.js';

function streamWire(stream: Stream): Wire {
  return {
    listen: (receiver) =>
      stream.listen({
        message(received) {
          if (received.code === Code.Normal) receiver.data(received.body);
          else if (received.code === Code.CloseSend) receiver.end();
          else if (received.code === Code.DialReject) receiver.close(readDialReject(received));
        },
        drain: () => receiver.drain(),
        close: (error) => receiver.close(error),
      }),
    write: (body) => stream.send({ code: Code.Normal, body }),
    end: () => stream.closeSend(),
    reset: (error) => stream.reset(error),
    pause: () => stream.pause(),
    resume: () => stream.resume(),
  };
}

/** A TCP stream as a Node Duplex: `end` is CloseSend, `destroy` is Disconnect, and a rejected dial is an error. */
export function toDuplex(stream: Stream): Duplex {
  return new WireDuplex(streamWire(stream));
}
