// Plain JavaScript, so that the benchmark can import it as well as vitest.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const PEER_PATH = fileURLToPath(new URL('../../.cache/interop-peer', import.meta.url));
const SOURCE_FOLDER = fileURLToPath(new URL('peer', import.meta.url));
const BUILD_TIMEOUT_MS = 15 * 60_000;

/** Builds the Go peer and returns its path. Go's own cache makes a second call quick. */
export function buildPeer() {
  const { error, status } = spawnSync('go', ['build', '-buildvcs=false', '-o', PEER_PATH, '.'], {
    cwd: SOURCE_FOLDER,
    stdio: ['ignore', process.stderr.fd, process.stderr.fd],
    timeout: BUILD_TIMEOUT_MS,
  });
  if (error?.code === 'ENOENT') throw new Error('the Telepresence peer needs Go 1.23 or later; put `go` on the PATH');
  if (status !== 0) throw new Error(`go build failed in ${SOURCE_FOLDER}`, { cause: error });
  return PEER_PATH;
}
