// The links side by side, and the bond's goals. Every figure is a forward over yamux, and the median of the rounds.
import { setTimeout as sleep } from 'node:timers/promises';
import { bulk, receiveBulk, wrk } from './loads.mjs';
import { towline } from './paths/towline.mjs';
import { Group } from './processes.mjs';
import { formatFigure, formatTable } from './report/format.mjs';
import { median } from './results.mjs';
import { scratchFolder } from './scratch.mjs';
import { byService, startServices, TCP_SERVICES } from './services.mjs';
import { dial, exchangeMs, HOST, listen, portOf, withConnection } from './sockets.mjs';
import { requireTools } from './tools.mjs';

const ROUNDS = 3;
const OUTAGE_MS = 2500;
const SLOW_PATH = { roundTripMs: 20, bytesPerSecond: 4e6 };
const FAST_PATH = { roundTripMs: 10, bytesPerSecond: 30e6 };
const DISTANT_PATH = { roundTripMs: 200, bytesPerSecond: 1e6 };

requireTools(['iperf3', 'wrk', 'nginx']);
const run = {
  group: new Group('links'),
  folder: scratchFolder(),
  seconds: 1,
  transfer: { rampMs: 1000, sampleMs: 1000 },
};
const services = await startServices(run.group, run);
const listeners = [`tcp://${HOST}:0`, `tls://${HOST}:0`, `kcp://${HOST}:0`, `unix://${run.folder}/manager.sock`];
const manager = await towline(
  run,
  'manager',
  listeners.flatMap((url) => ['--listen', url]),
);
const [tcp, tls, kcp] = manager.listen.map(({ port }) => `${HOST}:${port}`);
const pin = new URL(manager.urls[1]).search;

async function forwardOver(url) {
  const specs = TCP_SERVICES.map((name) => `0:${HOST}:${services.ports[name]}`);
  const { forwards } = await towline(run, 'forward', specs, '--manager', `yamux+${url}`);
  return { ...run, services, ports: byService(forwards.map(({ port }) => port)) };
}

/** One URL that leads over a relay for each of the paths. */
async function urlOver(...paths) {
  const targets = [manager.listen[0].port];
  const relays = await Promise.all(paths.map((path) => run.group.startRole('relay', { ...path, targets })));
  const [first, ...others] = relays.map(({ ports }) => `tcp://${HOST}:${ports[0]}`);
  return others.length === 0 ? first : `${first}?${others.map((other) => `path=${other}`).join('&')}`;
}

/** A row for each URL, with the rounds taken through all of them in turn. */
async function compare(urls, ...measures) {
  const rows = [];
  for (const [name, url] of Object.entries(urls)) rows.push({ name, route: await forwardOver(url), samples: [] });
  for (let round = 0; round < ROUNDS; round++) {
    for (const { route, samples } of rows) {
      for (const [index, measure] of measures.entries()) (samples[index] ??= []).push(await measure(route));
    }
  }
  const first = median(rows[0].samples[0]);
  return rows.map(({ name, samples }) => {
    const [rate, ...rest] = samples.map(median);
    return [name, ...[rate, rate / first, ...rest].map(formatFigure)];
  });
}

/** From the end of an outage, in which every connection is cut and refused, to an answer on an open connection. */
async function recoveryMs() {
  const sockets = new Set();
  let isDown = false;
  const relay = await listen((near) => {
    if (isDown) return near.resetAndDestroy();
    const far = dial(manager.listen[0].port);
    sockets.add(near).add(far);
    near.pipe(far).pipe(near);
  });
  const { ports } = await forwardOver(`tcp://${HOST}:${portOf(relay)}?resume=60s`);
  return withConnection(ports.echo, async (socket) => {
    const samples = [];
    while (samples.length < ROUNDS) {
      await exchangeMs(socket);
      isDown = true;
      for (const each of sockets) each.destroy();
      await sleep(OUTAGE_MS);
      isDown = false;
      samples.push(await exchangeMs(socket));
    }
    return median(samples);
  });
}

const onLoopback = {
  '`tcp`': `tcp://${tcp}`,
  '`tcp` with `resume`': `tcp://${tcp}?resume=60s`,
  '`unix`': listeners[3],
  '`ws`': `ws://${tcp}`,
  '`tls`': `tls://${tls}${pin}`,
  '`wss`': `wss://${tls}${pin}`,
  '`kcp`': `kcp://${kcp}${pin}`,
};
const latency = async (route) => (await wrk(route, 1)).medianUs;
console.log(formatTable(['link', 'bulk MB/s', '÷ tcp', 'latency µs'], await compare(onLoopback, bulk, latency)));

const striped = {
  'one of 4 MB/s at 20 ms': await urlOver(SLOW_PATH),
  'four of them': await urlOver(...Array(4).fill(SLOW_PATH)),
};
const uneven = {
  'one of 30 MB/s at 10 ms': await urlOver(FAST_PATH),
  'that, and 1 MB/s at 200 ms': await urlOver(FAST_PATH, DISTANT_PATH),
};
const bonded = [...(await compare(striped, receiveBulk)), ...(await compare(uneven, receiveBulk))];
console.log(`\n${formatTable(['paths', 'download MB/s', '÷ one'], bonded)}`);
console.log(
  `\nAn open connection answers ${formatFigure(await recoveryMs())} ms after an outage of ${OUTAGE_MS} ms ends.`,
);
await run.group.stop();
process.exit(0);
