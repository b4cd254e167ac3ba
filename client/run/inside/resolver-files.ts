// Makes every resolver in the mount namespace ask Towline.
import { closeSync, constants, existsSync, lstatSync, mkdtempSync, openSync } from 'node:fs';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isHostName } from '../../../src/net/address.js';
import { NAME_SERVER_IP, type Plan } from '../messages.js';
import { mount } from './libc.js';

const O_PATH = 0o10000000;
const MS_RDONLY = 1;
const MS_BIND = 4096;
const NSSWITCH = '/etc/nsswitch.conf';
const NSCD_FOLDER = '/var/run/nscd';

/** Covers the name itself, even a symlink: its target may be missing, or be replaced when the laptop changes networks. */
function cover(path: string, text: string): void {
  if (!lstatSync(path, { throwIfNoEntry: false })) return;
  const target = openSync(path, O_PATH | constants.O_NOFOLLOW);
  const folder = mkdtempSync(join(tmpdir(), 'towline-'));
  try {
    writeFileSync(join(folder, 'file'), text);
    mount(join(folder, 'file'), `/proc/self/fd/${target}`, null, MS_BIND);
  } finally {
    closeSync(target);
    // The mount keeps the content.
    rmSync(folder, { recursive: true });
  }
}

/** Modules such as `resolve` and `mdns` ask a daemon outside, and may end the search before DNS. */
function withPlainDns(nsswitch: string): string {
  const plain = (line: string): string => `hosts: files ${line.includes('myhostname') ? 'myhostname ' : ''}dns`;
  return nsswitch.replace(/^[ \t]*hosts[ \t]*:.*$/gm, plain);
}

export function coverResolverFiles({ search, ndots }: Plan): void {
  const domains = search.filter(isHostName);
  const lines = [`nameserver ${NAME_SERVER_IP}`, `search ${domains.join(' ') || '.'}`, `options ndots:${ndots}`];
  cover('/etc/resolv.conf', `${lines.join('\n')}\n`);
  if (existsSync(NSSWITCH)) cover(NSSWITCH, withPlainDns(readFileSync(NSSWITCH, 'utf8')));
  if (existsSync(NSCD_FOLDER)) mount('tmpfs', NSCD_FOLDER, 'tmpfs', MS_RDONLY);
}
