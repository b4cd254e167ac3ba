import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const KUBECHECK_PATH = fileURLToPath(new URL('../../.cache/kubecheck', import.meta.url));
const BUILD_TIMEOUT_MS = 15 * 60_000;
// Kubernetes' generated code is large, and optimising it would take longer than all the tests.
const QUICK = ['-buildvcs=false', '-gcflags=k8s.io/...=-N -l -dwarf=false', '-ldflags=-s -w'];

export function setup() {
  const cwd = fileURLToPath(new URL('kubecheck', import.meta.url));
  execFileSync('go', ['build', ...QUICK, '-o', KUBECHECK_PATH, '.'], { cwd, timeout: BUILD_TIMEOUT_MS });
}
