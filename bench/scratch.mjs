import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { killAll } from './processes.mjs';

/** A folder that goes, with every child process, however this process ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'towline-bench-'));
  process.on('exit', () => {
    killAll();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  });
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(name, () => process.exit(128 + constants.signals[name]));
  }
  return folder;
}
