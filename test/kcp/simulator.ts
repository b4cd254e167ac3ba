// Two sessions on a simulated network and clock. The seed decides everything that happens.
import { NO_ENVELOPE } from '../../src/link/kcp/envelope.js';
import { parseKcpOptions } from '../../src/link/kcp/options.js';
import { KcpSession } from '../../src/link/kcp/session.js';

export const configOf = (query: string) => parseKcpOptions(new URLSearchParams(query));

export function seededRandom(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export function simulate(query: string, conditions = {}) {
  const network = { seed: 1, loss: 0, duplication: 0, delayMs: 25, jitterMs: 0, ...conditions };
  const random = seededRandom(network.seed);
  const config = configOf(query);
  const alarms = new Map();
  const ready = new Set();
  let nowMs = 0;
  const clock = {
    nowMs: () => nowMs,
    soon: (task) => ready.add(task),
    at: (task, timeMs) => (timeMs === Infinity ? alarms.delete(task) : alarms.set(task, timeMs)),
  };

  const ends = [0, 1].map((side) => {
    const end = { chunks: [], hasEnded: false, closing: undefined, isGone: false, mostHeld: 0, largestDatagram: 0 };
    function send(datagram) {
      end.largestDatagram = Math.max(end.largestDatagram, datagram.length);
      for (let copies = random() < network.duplication ? 2 : 1; copies > 0; copies--) {
        if (random() < network.loss) continue;
        const arrival = { run: () => ends[1 - side].session.receive(datagram) };
        clock.at(arrival, nowMs + network.delayMs + Math.floor(random() * network.jitterMs));
      }
    }
    const hooks = { send, onClose() {}, onGone: () => (end.isGone = true) };
    const session = new KcpSession({
      conversation: 7,
      config,
      envelope: NO_ENVELOPE,
      clock,
      isDialer: false,
      ...hooks,
    });
    let unwritten = Buffer.alloc(0);
    function pump() {
      for (let hasRoom = true; hasRoom && unwritten.length > 0;) {
        const length = 1 + Math.floor(random() ** 3 * 30_000);
        hasRoom = session.wire.write(unwritten.subarray(0, length));
        unwritten = unwritten.subarray(length);
      }
      if (unwritten.length === 0) session.wire.end();
    }
    session.wire.listen({
      data: (chunk) => end.chunks.push(Buffer.from(chunk)),
      end: () => (end.hasEnded = true),
      drain: pump,
      close: (error) => (end.closing = error?.code ?? 'clean'),
    });
    const sendAndEnd = (bytes) => ((unwritten = bytes), pump());
    return Object.assign(end, { session, wire: session.wire, sendAndEnd, received: () => Buffer.concat(end.chunks) });
  });

  /** Runs until nothing is due within `ms`, or until `isDone`. */
  function run(ms: number, isDone = () => false) {
    for (const untilMs = nowMs + ms; !isDone();) {
      if (ready.size === 0) {
        nowMs = Math.max(nowMs, Math.min(untilMs, ...alarms.values()));
        for (const [task, timeMs] of alarms) if (timeMs <= nowMs && alarms.delete(task)) ready.add(task);
        if (ready.size === 0) return;
      }
      for (const task of [...ready]) if (ready.delete(task)) task.run();
      for (const end of ends) end.mostHeld = Math.max(end.mostHeld, end.session.arq.held);
    }
  }
  return { ends, run, network, config, clock, alarms };
}
