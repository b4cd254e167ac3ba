// Each function takes one sample through an open route.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { finish, launch, lineWith, residentKiB, signal, stop } from './processes.mjs';
import { median } from './results.mjs';
import { arrivalRate, dial, exchangeMs, flood, HOST, reply, REPLY_TIMEOUT_MS, withConnection } from './sockets.mjs';
import { toolPath } from './tools.mjs';
import { within } from './waits.mjs';

const MICROSECONDS = { us: 1, ms: 1e3, s: 1e6 };
const MAX_FAILED_SHARE = 0.01;
const UDP = { bytes: 512, inFlight: 32, lossAfterMs: 50 };
const SMALL_REQUESTS = 5;
const FILL_LINK_MS = 1000;
const PARALLEL_OPENS = 64;
const OPEN_TIMEOUT_MS = 60_000;

/** Each sample has a server of its own, since one that saw a broken test stays busy. */
export async function bulk({ ports, services, seconds }) {
  const iperf = (...args) => launch(toolPath('iperf3'), args);
  const server = iperf('--server', '--one-off', '--forceflush', '--bind', HOST, '--port', services.ports.iperf);
  try {
    await lineWith(server, 'listening');
    const client = iperf('--client', HOST, '--port', ports.iperf, '--time', Math.ceil(seconds), '--interval', 0, '-J');
    const { error, end } = JSON.parse(await finish(client, seconds * 1000 + REPLY_TIMEOUT_MS));
    if (error) throw new Error(`iperf3: ${error}`);
    return end.sum_received.bits_per_second / 8e6;
  } finally {
    await stop(server);
  }
}

export async function wrk({ ports, seconds }, connections, ...flags) {
  const args = ['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '--latency', ...flags];
  const child = launch(toolPath('wrk'), [...args, `http://${HOST}:${ports.http}/`]);
  // wrk counts in whole seconds, but reports properly when it is interrupted.
  const timer = setTimeout(() => signal(child, 'SIGINT'), seconds * 1000);
  const text = await finish(child, seconds * 1000 + REPLY_TIMEOUT_MS).finally(() => clearTimeout(timer));
  const requests = Number(/(\d+) requests in/.exec(text)?.[1] ?? 0);
  const errors = (text.match(/(Socket errors|responses):.*/g) ?? []).join(' ').match(/\d+/g) ?? [];
  const failed = errors.reduce((sum, count) => sum + Number(count), 0);
  if (requests === 0 || failed > requests * MAX_FAILED_SHARE) {
    throw new Error(`wrk had ${requests} replies and ${failed} errors`);
  }
  const [, amount, unit] = /50%\s+([\d.]+)(\w+)/.exec(text);
  return { perSecond: Number(/Requests\/sec:\s+([\d.]+)/.exec(text)[1]), medianUs: amount * MICROSECONDS[unit] };
}

export async function datagrams({ ports, seconds }) {
  const socket = createSocket('udp4').on('error', () => {});
  const payload = Buffer.alloc(UDP.bytes);
  await once(socket.bind(0, HOST), 'listening');
  const send = () => socket.send(payload, ports.udp, HOST);
  let [echoed, echoedBefore] = [0, 0];
  const refillIfLost = () => {
    if (echoed === echoedBefore) for (let sent = 0; sent < UDP.inFlight; sent++) send();
    echoedBefore = echoed;
  };
  socket.on('message', () => {
    echoed++;
    send();
  });
  const start = performance.now();
  const timer = setInterval(refillIfLost, UDP.lossAfterMs);
  refillIfLost();
  await sleep(seconds * 1000);
  clearInterval(timer);
  socket.close();
  if (echoed === 0) throw new Error('no datagram came back');
  return (echoed / (performance.now() - start)) * 1000;
}

async function medianOf(sample) {
  const samples = [];
  while (samples.length < SMALL_REQUESTS) samples.push(await sample());
  return median(samples);
}

export async function firstByte({ ports, link }) {
  return (await medianOf(() => withConnection(ports.echo, exchangeMs))) / link.roundTripMs;
}

export function sendBulk({ ports, transfer }) {
  return withConnection(ports.sink, async (socket) => {
    flood(socket);
    return Number(await reply(socket, transfer.sampleMs + REPLY_TIMEOUT_MS));
  });
}

export function receiveBulk({ ports, transfer }) {
  return withConnection(ports.source, (socket) => {
    socket.write('x');
    return arrivalRate(socket, transfer);
  });
}

export function besideBulk({ ports, link }) {
  return withConnection(ports.echo, async (small) => {
    await exchangeMs(small);
    return withConnection(ports.source, async (large) => {
      await exchangeMs(large);
      await sleep(FILL_LINK_MS);
      const ms = await medianOf(() => exchangeMs(small));
      if (large.destroyed) throw new Error('the transfer was cut short');
      return ms / link.roundTripMs;
    });
  });
}

/** Holds more and more connections, and gives the cost of each one at every count. */
export async function holdConnections({ ports, managerPid }, counts) {
  const sockets = [];
  let isOver = false;
  async function openUpTo(count) {
    while (sockets.length < count && !isOver) {
      sockets.push(dial(ports.echo));
      await exchangeMs(sockets.at(-1));
    }
  }
  const idleKiB = residentKiB([managerPid]);
  const costs = [];
  let totalMs = 0;
  try {
    for (const count of counts) {
      const start = performance.now();
      const openers = Array.from({ length: PARALLEL_OPENS }, () => openUpTo(count));
      await within(OPEN_TIMEOUT_MS, `opening ${count} connections`, Promise.all(openers));
      totalMs += performance.now() - start;
      if (sockets.some((socket) => socket.destroyed)) throw new Error('a held connection was closed');
      costs.push({ kibEach: (residentKiB([managerPid]) - idleKiB) / count, totalMs });
    }
    return costs;
  } finally {
    isOver = true;
    for (const socket of sockets) socket.destroy();
  }
}
