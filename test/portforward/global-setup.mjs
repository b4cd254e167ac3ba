import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const SERVER_PATH = fileURLToPath(new URL('../../.cache/portforward-server', import.meta.url));

export function setup() {
  const cwd = fileURLToPath(new URL('server', import.meta.url));
  execFileSync('go', ['build', '-buildvcs=false', '-o', SERVER_PATH, '.'], { cwd, timeout: 15 * 60_000 });
}
