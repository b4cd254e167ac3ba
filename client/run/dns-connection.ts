import type { Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import type { Responder } from '../../src/dns/responder.js';
import { frameMessage, messageReader } from '../../src/dns/tcp-frames.js';
import { ignore } from '../../src/time/abort.js';

const IDLE_MS = 10_000;

/** Answers the queries of a captured TCP connection, one after the other. */
export function serveDnsConnection(socket: Socket, respond: Responder): void {
  async function* answers(): AsyncGenerator<Buffer> {
    const queries: Buffer[] = [];
    const reader = messageReader((query) => queries.push(query));
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      reader.push(chunk as Buffer);
      for (const query of queries.splice(0)) {
        const reply = await respond(query, 'tcp');
        if (!reply) return void socket.destroy();
        yield frameMessage(reply);
      }
    }
  }
  socket.setTimeout(IDLE_MS, () => socket.destroy());
  pipeline(answers, socket).catch(ignore);
}
