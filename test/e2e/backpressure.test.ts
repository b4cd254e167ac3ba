import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { ignore, settlesWithin } from '../../src/time/abort.js';
import { connect, readExactly, seededBytes, tcpServer } from '../support/sockets.js';
import { MAIN_ROUTES } from './routes.js';

const BLOCK = seededBytes(256 * KiB + 1);
/** Room for the kernel's socket buffers and for the window of each hop. */
const MAX_IN_FLIGHT_BYTES = 96 * MiB;
const STALL_MS = 500;

/** Writes until the socket has taken nothing for a while, or has taken more than it should. */
async function writeUntilStalled(socket) {
  const hash = createHash('sha256');
  let bytes = 0;
  do {
    hash.update(BLOCK);
    bytes += BLOCK.length;
  } while (
    (await settlesWithin(new Promise((done) => socket.write(BLOCK, done)), STALL_MS)) &&
    bytes < MAX_IN_FLIGHT_BYTES
  );
  return { bytes, digest: hash.digest('hex') };
}

async function digestToEnd(socket) {
  const hash = createHash('sha256');
  for await (const chunk of socket) hash.update(chunk);
  return { bytes: socket.bytesRead, digest: hash.digest('hex') };
}

describe.for(MAIN_ROUTES)('in a $name', ({ reach }) => {
  test.for([
    ['caller', 'server'],
    ['server', 'caller'],
  ])('a %s that does not read holds back its %s alone, and loses nothing', async ([reader, writer]) => {
    const target = await tcpServer(ignore);
    const { entrance } = await reach(target);
    const openPair = async () => {
      const [caller, [server]] = await Promise.all([connect(entrance), once(target.server, 'connection')]);
      return { caller, server };
    };

    const stalled = await openPair();
    const written = await writeUntilStalled(stalled[writer]);
    expect(written.bytes).toBeLessThan(MAX_IN_FLIGHT_BYTES);

    const other = await openPair();
    other[writer].write(BLOCK);
    expect((await readExactly(other[reader], BLOCK.length)).equals(BLOCK)).toBe(true);

    stalled[writer].end();
    expect(await digestToEnd(stalled[reader])).toEqual(written);
  });
});
