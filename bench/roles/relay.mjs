// A long link: delays every byte by half the round trip and, given a rate, sends no faster in each direction.
import { dial, listen, portOf } from '../sockets.mjs';
import { announce, settings } from './role.mjs';

const { roundTripMs, bytesPerSecond = Infinity, targets } = settings;
const MAX_HELD_BYTES = 64 * 1024 * 1024;
/** The queue in front of a limited link. Beyond it the relay stops reading. */
const MAX_BACKLOG_MS = 10;
const PACKET_BYTES = 1500;
const halfOpen = { allowHalfOpen: true };

/** `wire.freeAt` is when the link has sent all that it was given, by any connection. */
function carry(from, to, wire) {
  const queue = [];
  let heldBytes = 0;
  let timer;
  let backlogTimer;

  function throttle() {
    const excessMs = wire.freeAt - performance.now() - MAX_BACKLOG_MS;
    if (excessMs > 0 || heldBytes + to.writableLength > MAX_HELD_BYTES) from.pause();
    else from.resume();
    clearTimeout(backlogTimer);
    if (excessMs > 0) backlogTimer = setTimeout(throttle, excessMs);
  }

  function deliver() {
    to.cork();
    while (queue.length > 0 && queue[0].dueAt <= performance.now()) {
      const { bytes, act } = queue.shift();
      heldBytes -= bytes;
      act();
    }
    to.uncork();
    timer = queue.length > 0 ? setTimeout(deliver, queue[0].dueAt - performance.now()) : undefined;
    if (from.isPaused()) throttle();
  }

  function later(bytes, act) {
    wire.freeAt = Math.max(wire.freeAt, performance.now()) + (bytes / bytesPerSecond) * 1000;
    queue.push({ bytes, act, dueAt: wire.freeAt + roundTripMs / 2 });
    heldBytes += bytes;
    timer ??= setTimeout(deliver, roundTripMs / 2);
  }

  from.on('data', (data) => {
    later(data.length, () => to.writable && to.write(data));
    // A small write never waits for room: a router's queue would not starve it either.
    if (data.length > PACKET_BYTES) throttle();
  });
  from.on('end', () => later(0, () => to.end()));
  from.on('error', () => later(0, () => to.destroy()));
  to.on('drain', throttle);
}

const [up, down] = [{ freeAt: 0 }, { freeAt: 0 }];

function join(caller, port) {
  const target = dial(port, halfOpen);
  carry(caller, target, up);
  carry(target, caller, down);
}

const servers = await Promise.all(targets.map((port) => listen((caller) => join(caller, port), halfOpen)));
announce({ ports: servers.map(portOf) });
