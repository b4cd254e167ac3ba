import type { Socket } from 'node:net';
import { ByteQueue } from '../../src/bytes/byte-queue.js';
import { toTowlineError, TowlineError } from '../../src/errors/towline-error.js';
import { ClientHelloReader, HANDSHAKE_RECORD } from '../../src/sni/client-hello.js';

export type Greeting = { readonly kind: 'http' } | { readonly kind: 'tls'; readonly serverName: string };

/** Reads just enough to route a connection, and puts it back. To end the wait, close the socket. */
export function sniff(socket: Socket): Promise<Greeting> {
  return new Promise((resolve, reject) => {
    const hello = new ClientHelloReader();
    const seen = new ByteQueue({ reset: finish });
    const onGone = (): void => finish(new TowlineError('reset', 'the caller has gone'));

    function finish(outcome: Greeting | TowlineError): void {
      socket.pause().off('data', onData).off('end', onGone).off('close', onGone);
      if (outcome instanceof TowlineError) reject(outcome);
      else {
        socket.unshift(Buffer.concat(seen.views(seen.length)));
        resolve(outcome);
      }
      seen.clear();
    }

    function onData(chunk: Buffer): void {
      const isHttp = seen.length === 0 && chunk[0] !== HANDSHAKE_RECORD;
      seen.push(chunk);
      if (isHttp) return finish({ kind: 'http' });
      try {
        const serverName = hello.push(chunk);
        if (serverName) finish({ kind: 'tls', serverName });
      } catch (error) {
        finish(toTowlineError(error));
      }
    }

    socket.on('data', onData).on('end', onGone).on('close', onGone).resume();
  });
}
