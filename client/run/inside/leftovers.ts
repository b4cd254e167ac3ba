import { readdirSync, readlinkSync } from 'node:fs';
import { pause } from '../../../src/time/abort.js';
import { KILL_AFTER_MS } from '../messages.js';

const CHECK_EVERY_MS = 25;
/** A process may fork while it is being killed. */
const KILL_ROUNDS = 20;

function processesIn(network: string): number[] {
  const isInside = (pid: number): boolean => {
    try {
      return readlinkSync(`/proc/${pid}/ns/net`) === network;
    } catch {
      return false;
    }
  };
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid > 0 && pid !== process.pid && isInside(pid));
}

/** Says whether there was anyone to signal. */
function signalAll(network: string, signal: NodeJS.Signals): boolean {
  const pids = processesIn(network);
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
  return pids.length > 0;
}

/** Ends what still runs in the command's network namespace, where it would have no network from now on. */
export async function endLeftovers(network: string): Promise<void> {
  if (!signalAll(network, 'SIGTERM')) return;
  const deadline = performance.now() + KILL_AFTER_MS;
  while (performance.now() < deadline && processesIn(network).length > 0) await pause(CHECK_EVERY_MS);
  for (let round = 0; round < KILL_ROUNDS && signalAll(network, 'SIGKILL'); round++) await pause(CHECK_EVERY_MS);
}
