// Plain JavaScript, so that the benchmark can import it as well as vitest.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const PEER_PATH = fileURLToPath(new URL('../../.cache/interop-peer', import.meta.url));
export const MUX_PEER_PATH = fileURLToPath(new URL('../../.cache/mux-peer', import.meta.url));
const BUILD_TIMEOUT_MS = 15 * 60_000;

export const buildPeer = () => buildGo('peer', PEER_PATH);
export const buildMuxPeer = () => buildGo('mux-peer', MUX_PEER_PATH);

/** Builds a Go program and returns its path. Go's own cache makes a second call quick. */
function buildGo(folder, path) {
  const cwd = fileURLToPath(new URL(folder, import.meta.url));
  const { error, status } = spawnSync('go', ['build', '-buildvcs=false', '-o', path, '.'], {
    cwd,
    stdio: ['ignore', process.stderr.fd, process.stderr.fd],
    timeout: BUILD_TIMEOUT_MS,
  });
  if (error?.code === 'ENOENT') throw new Error('the interop peers need Go 1.23 or later; put `go` on the PATH');
  if (status !== 0) throw new Error(`go build failed in ${cwd}`, { cause: error });
  return path;
}
