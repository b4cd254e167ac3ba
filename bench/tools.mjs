import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const PACKAGES = {
  iperf3: 'iperf3',
  wrk: 'wrk',
  nginx: 'nginx-light',
  sshd: 'openssh-server',
  ssh: 'openssh-client',
  'ssh-keygen': 'openssh-client',
};
const FOLDERS = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];

/** The full path, which sshd insists on. */
export const toolPath = (name) => FOLDERS.map((folder) => join(folder, name)).find(existsSync);

export function requireTools(names) {
  if (process.platform !== 'linux') throw new Error('the benchmark reads memory from /proc; run it on Linux');
  const missing = [...new Set(names)].filter((name) => !toolPath(name));
  if (missing.length === 0) return;
  const packages = new Set(missing.map((name) => PACKAGES[name]));
  throw new Error(`cannot find ${missing.join(', ')}; on Debian: apt-get install ${[...packages].join(' ')}`);
}
