// What 1,000 agents and 200 clients cost one manager. Linux only. Build first, then: node bench/fleet.mjs
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, getStatus } from '../dist/client/index.js';
import { Group, killAll, residentKiB } from './processes.mjs';
import { within } from './waits.mjs';

const [WORKLOADS, REPLICAS, CLIENTS, AGENT_PROCESSES] = [500, 2, 200, 2];
const SETTLE_MS = 3000;
const IDLE_MS = 8000;
const LIMIT_MS = 58_000;
const GOAL_MS = 200;
const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

const residentMiB = (pid) => Math.round(residentKiB([pid]) / 1024);

function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return ((Number(fields[11]) + Number(fields[12])) * 1000) / TICKS_PER_SECOND;
}

async function timeIntercepts(clients) {
  const timesMs = [];
  for (const [n, client] of clients.entries()) {
    const startedAt = performance.now();
    await client.intercept({ workload: `w${n}`, ports: [{ localPort: 8080 }] });
    timesMs.push(performance.now() - startedAt);
  }
  return timesMs.sort((a, b) => a - b);
}

async function measure(home) {
  const group = new Group('fleet');
  const args = [CLI, 'manager', '--listen', '127.0.0.1:0', '--json'];
  const { urls, pid } = await group.start(process.execPath, args, { env: { HOME: home } });
  const [manager] = urls;
  const emptyMiB = residentMiB(pid);
  const workloads = WORKLOADS / AGENT_PROCESSES;
  const crowd = (_, n) => group.startRole('crowd', { manager, first: n * workloads, workloads, replicas: REPLICAS });
  await Promise.all(Array.from({ length: AGENT_PROCESSES }, crowd));
  let losses = 0;
  const onEvent = ({ event }) => (losses += event === 'reconnecting' ? 1 : 0);
  const clients = [];
  for (let n = 0; n < CLIENTS; n++) clients.push(await connect({ manager, name: `dev${n}`, onEvent }));
  const arrivalsMs = cpuMs(pid);

  const timesMs = await timeIntercepts(clients);
  await sleep(SETTLE_MS);
  const [idleFrom, cpuBefore] = [performance.now(), cpuMs(pid)];
  await sleep(IDLE_MS);
  const idleShare = (cpuMs(pid) - cpuBefore) / (performance.now() - idleFrom);
  const fullMiB = residentMiB(pid);
  const { sessions, intercepts } = await getStatus({ manager });

  const count = (role) => sessions.filter((session) => session.role === role).length;
  const active = intercepts.filter(({ state }) => state === 'active').length;
  const at = (share) => timesMs[Math.ceil(share * timesMs.length) - 1].toFixed(1);
  console.log(`held: ${count('agent')} agents, ${count('client')} clients, ${active} active intercepts`);
  console.log(`sessions that clients lost: ${losses}`);
  console.log(`manager's resident memory: ${fullMiB} MiB (${emptyMiB} MiB when empty)`);
  console.log(`manager's CPU to start and take all arrivals: ${arrivalsMs} ms`);
  console.log(`manager's idle CPU: ${(100 * idleShare).toFixed(1)}% of a core`);
  console.log(`intercept to active: median ${at(0.5)} ms, p99 ${at(0.99)} ms, worst ${at(1)} ms (goal: ${GOAL_MS} ms)`);
  console.log(`machine: ${availableParallelism()} cores, load ${loadavg()[0].toFixed(1)}, Node ${process.version}`);
}

const home = mkdtempSync(join(tmpdir(), 'towline-fleet-'));
process.on('exit', () => {
  killAll();
  rmSync(home, { recursive: true, force: true });
});
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => process.exit(1));
await within(LIMIT_MS, 'the benchmark', measure(home));
process.exit(0);
