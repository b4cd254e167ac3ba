import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { MUXES, serve, start, times } from '../mux/support.js';
import { readAll, seededBytes, sha256, tcpServer } from '../support/sockets.js';
import { MUX_PEER_PATH } from './build-peer.mjs';

/** Whoever echoes sends this after the other's half-close. */
const TRAILER = Buffer.from('after the end');
const LOADS = [
  { count: 1, size: 12 * MiB },
  { count: 400, size: 8 * KiB },
];

async function withGo(kind, role, { count, size } = { count: 0, size: 0 }) {
  const { server, port } = await tcpServer(() => {});
  const args = [kind.name, role === 'client' ? 'server' : 'client', port, count, size].map(String);
  const output = new Promise((resolve) => {
    const child = execFile(MUX_PEER_PATH, args, (error, stdout) => resolve(error?.message ?? stdout));
    onTestFinished(() => void child.kill());
  });
  const [socket] = await once(server, 'connection');
  return { mux: start(kind, socket, role, { extensions: false }), output };
}

describe.for(MUXES)('$name against Go', (kind) => {
  describe.for(['client', 'server'])('as the %s', (role) => {
    test.for(LOADS)('opens $count streams of $size bytes, and half-closes them', async ({ count, size }) => {
      const { mux } = await withGo(kind, role);
      if (kind.name === 'yamux') expect(await mux.ping()).toBeGreaterThan(0);
      const transfer = async (index) => {
        const sent = seededBytes(size, index);
        expect(sha256(await readAll(mux.open().end(sent)))).toBe(sha256(Buffer.concat([sent, TRAILER])));
      };
      await Promise.all(times(count, transfer));
      expect(mux.streamCount).toBe(0);
    });

    test.for(LOADS)('accepts $count streams of $size bytes, and writes after their end', async (load) => {
      const { mux, output } = await withGo(kind, role, load);
      void serve(mux, (stream) => stream.on('end', () => stream.end(TRAILER)).pipe(stream, { end: false }));
      expect(await output).toBe('ok\n');
    });
  });
});
