// Makes every address local, and steers what the command sends to the helper's sockets.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { TowlineError } from '../../../src/errors/towline-error.js';
import { formatAddress, LOOPBACK_IPS } from '../../../src/net/address.js';
import { INSIDE_IPS, type Setup } from '../messages.js';
import { bindFreePort, openSocket, OWN_MARK, type Family } from './libc.js';

const TOOL_TIMEOUT_MS = 10_000;
const IPV6_SWITCH = '/proc/sys/net/ipv6/conf/lo/disable_ipv6';

const FAMILIES = {
  4: { nft: 'ip', loopback: LOOPBACK_IPS[0], own: `127.0.0.0/8, ${INSIDE_IPS[0]}` },
  6: { nft: 'ip6', loopback: LOOPBACK_IPS[1], own: `::1, ${INSIDE_IPS[1]}` },
};

/** The sockets of one family. */
export interface Trap {
  readonly family: Family;
  readonly tcp: number;
  readonly tcpPort: number;
  readonly udp: number;
  /** Sends replies under any address, with no port bound that the command might want. */
  readonly raw: number;
}

function runTool(tool: string, args: string[], input?: string): void {
  const { status, stderr, error } = spawnSync(tool, args, { input, encoding: 'utf8', timeout: TOOL_TIMEOUT_MS });
  if (status === 0) return;
  throw new TowlineError('unsupported', `${basename(tool)} failed: ${error?.message ?? stderr.trim().split('\n')[0]}`);
}

function addRoutes({ tools, ipv6Ranges }: Setup, hasIpv6: boolean): void {
  const [ipv4, ipv6] = INSIDE_IPS;
  const commands = ['link set lo up', `address add ${ipv4}/32 dev lo`, `route add local 0.0.0.0/0 dev lo src ${ipv4}`];
  if (hasIpv6) commands.push(`address add ${ipv6}/128 dev lo nodad`);
  if (hasIpv6) commands.push(...ipv6Ranges.map((range) => `route replace local ${range} dev lo`));
  runTool(tools.ip, ['-batch', '-'], `${commands.join('\n')}\n`);
}

export function captureNetwork(setup: Setup): Trap[] {
  const hasIpv6 = existsSync(IPV6_SWITCH) && readFileSync(IPV6_SWITCH, 'utf8').trim() === '0';
  addRoutes(setup, hasIpv6);
  const rules = [`meta mark ${OWN_MARK} accept`];
  const families: Family[] = hasIpv6 ? [4, 6] : [4];
  const traps = families.map((family): Trap => {
    const { nft, loopback: host, own } = FAMILIES[family];
    const tcp = openSocket(family, 'tcp', ['transparent', 'reuseAddress']);
    const udp = openSocket(family, 'udp', ['transparent', 'originalDestination', 'roomForBursts']);
    const [tcpPort, udpPort] = [bindFreePort(tcp, host), bindFreePort(udp, host)];
    rules.push(
      // On its own addresses, a socket of the command comes before the laptop's.
      `${nft} daddr { ${own} } socket transparent 0 accept`,
      `meta l4proto tcp tproxy ${nft} to ${formatAddress({ host, port: tcpPort })} accept`,
      `meta l4proto udp tproxy ${nft} to ${formatAddress({ host, port: udpPort })} accept`,
    );
    return { family, tcp, tcpPort, udp, raw: openSocket(family, 'raw', ['own']) };
  });
  const chain = ['type filter hook prerouting priority -150', ...rules].join('; ');
  runTool(setup.tools.nft, [`table inet towline { chain capture { ${chain}; }; }`]);
  return traps;
}
