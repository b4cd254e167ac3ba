// Towline's KCP beside kcptun and beside TCP. Build first. docs/kcp.md has the method.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { killAll } from '../processes.mjs';
import { CONTENDERS, LOOPBACK, script } from './contenders.mjs';

const [LOSS, ONE_WAY_MS] = [0.05, 25];
const [WARM_UP_MS, TRANSFER_MS, REQUESTS_MS, LIMIT_MS] = [1000, 2500, 15_000, 120_000];
const [CALLERS, REQUEST_BYTES] = [4, 100];
const [NEAR_IP, FAR_IP] = ['10.77.0.1', '10.77.0.2'];
const UNSHARE = ['--map-root-user', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
const BLOCK = randomBytes(256 * 1024);
const ignore = () => {};

function canMirror() {
  try {
    accessSync('/dev/net/tun', constants.R_OK | constants.W_OK);
    return spawnSync('unshare', [...UNSHARE, 'true']).status === 0;
  } catch {
    return false;
  }
}

async function serve(onSocket) {
  const server = createServer({ noDelay: true }, (socket) => onSocket(socket.on('error', ignore)));
  await once(server.listen(0, LOOPBACK), 'listening');
  return server.address().port;
}

async function throughRelay(contender, target, loss, delayMs) {
  const { port, dial } = await contender.serve(LOOPBACK, target);
  const [relayPort] = await script('udp-relay.mjs', port, loss, delayMs);
  return Number(await dial(`${LOOPBACK}:${relayPort}`));
}

async function throughMirror(contender, target) {
  const { port, dial } = await contender.serve(NEAR_IP, target);
  return Number(await dial(`${FAR_IP}:${port}`));
}

/** MB/s of one download. */
async function throughput(port) {
  let bytes = 0;
  const onread = { buffer: Buffer.alloc(BLOCK.length), callback: (length) => void (bytes += length) };
  const socket = connect({ port, host: LOOPBACK, onread }).on('error', ignore);
  while (bytes === 0) await sleep(10);
  await sleep(WARM_UP_MS);
  const [before, startMs] = [bytes, performance.now()];
  await sleep(TRANSFER_MS);
  socket.destroy();
  killAll();
  return ((bytes - before) / (performance.now() - startMs) / 1000).toFixed(1);
}

/** Each caller sends its next request once it has the last one's echo. */
async function latency(port) {
  const samples = [];
  const startMs = performance.now() + WARM_UP_MS;
  async function call() {
    const socket = connect({ port, host: LOOPBACK, noDelay: true }).on('error', ignore);
    for (let sentMs; (sentMs = performance.now()) < startMs + REQUESTS_MS;) {
      socket.write(BLOCK.subarray(0, REQUEST_BYTES));
      while (!socket.read(REQUEST_BYTES)) await once(socket, 'readable');
      if (sentMs > startMs) samples.push(performance.now() - sentMs);
      // Out of step, so that callers do not share packets.
      await sleep(Math.random() * 10);
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, call));
  samples.sort((a, b) => a - b);
  return [...[0.5, 0.99].map((share) => samples[Math.floor(samples.length * share)].toFixed(0)), samples.length];
}

const printRow = ([name, ...cells]) => console.log(name.padEnd(32) + cells.map((c) => `${c}`.padStart(12)).join(''));

async function compare(hasMirror) {
  const echo = await serve((socket) => socket.pipe(socket));
  const source = await serve((socket) => {
    const fill = () => {
      while (socket.write(BLOCK));
    };
    socket.on('drain', fill);
    fill();
  });
  if (hasMirror) await script('mirror.mjs', NEAR_IP, FAR_IP, LOSS, ONE_WAY_MS);
  else console.log('TCP is left out: a lossy path for it needs /dev/net/tun, unshare and ip.');
  const contenders = CONTENDERS.filter(({ isUdp }) => isUdp || hasMirror);
  const open = (each) => (hasMirror ? throughMirror(each, echo) : throughRelay(each, echo, LOSS, ONE_WAY_MS));
  const latencies = await Promise.all((await Promise.all(contenders.map(open))).map(latency));
  killAll();
  console.log(`Lossy is ${LOSS * 100}% each way, with a round trip of ${2 * ONE_WAY_MS} ms. Requests are lossy.`);
  printRow(['', 'clean MB/s', 'lossy MB/s', 'p50 ms', 'p99 ms', 'requests']);
  for (const [index, each] of contenders.entries()) {
    const rate = async (...path) => (each.isUdp ? throughput(await throughRelay(each, source, ...path)) : '-');
    printRow([each.name, await rate(0, 0), await rate(LOSS, ONE_WAY_MS), ...latencies[index]]);
  }
}

const isInNamespace = process.argv[2] === '--in-namespace';
if (!isInNamespace && canMirror()) {
  const again = [process.execPath, process.argv[1], '--in-namespace'];
  process.exit(spawnSync('unshare', [...UNSHARE, ...again], { stdio: 'inherit' }).status ?? 1);
}
process.on('exit', killAll);
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => process.exit(1));
try {
  const late = sleep(LIMIT_MS).then(() => Promise.reject(new Error('a tunnel has stalled')));
  await Promise.race([compare(isInNamespace), late]);
  process.exit(0);
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
