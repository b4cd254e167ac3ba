import { onTestFinished } from 'vitest';
import { smux, yamux } from '../../src/mux/index.js';
import { socketPair } from '../support/sockets.js';

export const MUXES = [
  { name: 'yamux', create: yamux, hasWindows: true },
  { name: 'smux1', create: (link, options) => smux(link, { ...options, version: 1 }), hasWindows: false },
  { name: 'smux2', create: (link, options) => smux(link, { ...options, version: 2 }), hasWindows: true },
];

export function start(kind, link, role, options = {}) {
  const mux = kind.create(link, { role, extensions: true, ...options });
  onTestFinished(() => mux.close());
  return mux;
}

export async function muxPair(kind, { client = {}, server = {}, links = socketPair } = {}) {
  const [near, far] = await links();
  return { client: start(kind, near, 'client', client), server: start(kind, far, 'server', server) };
}

export async function streamPair(opener, acceptor) {
  return [opener.open(), await acceptor.accept()];
}

export async function serve(mux, onStream = (stream) => stream.pipe(stream)) {
  for await (const stream of mux) onStream(stream);
}

export const times = (length, make) => Array.from({ length }, (_, index) => make(index));

/** A frame written by hand, from the protocols' own descriptions. */
export function rawFrame({ name }, what: 'open' | 'data' | 'end' | 'unknown', id, body = Buffer.alloc(0)) {
  const header = Buffer.alloc(name === 'yamux' ? 12 : 8);
  if (name === 'yamux') {
    header.set({ open: [1, 0, 1], data: [0, 0, 0], end: [1, 0, 4], unknown: [9, 0, 0] }[what], 1);
    header.writeUInt32BE(id, 4);
    header.writeUInt32BE(body.length, 8);
  } else {
    header.set([Number(name.at(-1)), { open: 0, end: 1, data: 2, unknown: 9 }[what]]);
    header.writeUInt16LE(body.length, 2);
    header.writeUInt32LE(id, 4);
  }
  return Buffer.concat([header, body]);
}
