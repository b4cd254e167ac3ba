// laptop ── manager ──┬── orders, stock: an agent and its app each
//                     └── infra: dnsmasq and Redis
// The manager's host forwards nothing, and the laptop has no route beyond it.
import { chownSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import type { Lab } from './lab.js';

export const UID = 54321;
export const MANAGER_IP = '192.168.77.1';
export const TOWLINE = ['node', 'dist/cli/main.js'];
export const HAS_IPV6 = existsSync('/proc/net/if_inet6');

const PODS = { orders: 11, stock: 12, infra: 53 };
/** A stand-in for nscd's socket. */
const NSCD = 'mount -n -t tmpfs tmpfs /run && mkdir /run/nscd && touch /run/nscd/socket';
const DOMAIN = 'default.svc.cluster.local';

function wire(lab: Lab) {
  for (const host of ['manager', 'laptop', ...Object.keys(PODS)]) lab.addHost(host);
  const cable = (host) => `link add to-${host} up type veth peer name eth0 netns ${lab.namespaceOf(host)}`;
  const addresses = (device, number) => [
    `address add 10.77.0.${number}/24 dev ${device}`,
    ...(HAS_IPV6 ? [`address add fd77::${number}/64 dev ${device} nodad`] : []),
  ];
  lab.ip('manager', 'link add pods up type bridge', ...addresses('pods', 1));
  for (const [host, number] of Object.entries(PODS)) {
    lab.ip('manager', cable(host), `link set to-${host} master pods`);
    lab.ip(host, 'link set eth0 up', ...addresses('eth0', number));
  }
  lab.ip('manager', cable('laptop'), `address add ${MANAGER_IP}/24 dev to-laptop`);
  lab.ip('laptop', 'link set eth0 up', 'address add 192.168.77.2/24 dev eth0');
}

/** As awkward as a desktop's: resolv.conf is a symlink, and nsswitch.conf never gets as far as DNS. */
function writeLaptopEtc(lab: Lab) {
  lab.write('etc/passwd', `root:x:0:0::/root:/bin/sh\ndev:x:${UID}:${UID}::${lab.path('home')}:/bin/sh\n`);
  lab.write('etc/hosts', '127.0.0.1 localhost\n::1 localhost\n');
  lab.write('etc/nsswitch.conf', 'passwd: files\nhosts: files [NOTFOUND=return] dns\n');
  lab.write('etc/ld.so.cache', readFileSync('/etc/ld.so.cache'));
  symlinkSync(lab.write('etc/stub-resolv.conf', 'nameserver 127.0.0.1\n'), lab.path('etc/resolv.conf'));
  mkdirSync(lab.path('home/tmp'), { recursive: true });
  for (const folder of ['home', 'home/tmp']) chownSync(lab.path(folder), UID, UID);
}

function startDnsmasq(lab: Lab, host, flags) {
  const alone = ['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--local=/#/'];
  return lab.start(host, ['dnsmasq', ...alone, ...flags]).says(/started/);
}

export const startServer = (lab: Lab, host, label, ip, port) =>
  lab.start(host, ['node', 'server.mjs', label, ip, String(port)]).says(/serves/);

/** Gives the function that starts a command on the laptop, as a user with no rights and no sbin on the PATH. */
export async function buildCluster(lab: Lab) {
  writeLaptopEtc(lab);
  lab.install();
  wire(lab);
  const resolvConf = lab.write(
    'pod-resolv.conf',
    `nameserver 10.77.0.53\nsearch ${DOMAIN} svc.cluster.local cluster.local\noptions ndots:5\n`,
  );
  const records = Object.entries({
    orders: '10.77.0.11',
    stock: '10.77.0.12',
    cache: '10.77.0.53',
    stock6: 'fd77::12',
  });
  const tokenFor = async (role) => {
    const create = [...TOWLINE, 'token', 'create', '--tokens', 'tokens.json', '--user', role, '--role', role];
    return (await lab.start('manager', create).closed).stdout.trim();
  };
  const [agentToken, clientToken] = await Promise.all([
    tokenFor('agent'),
    tokenFor('client'),
    startDnsmasq(
      lab,
      'infra',
      records.map(([name, ip]) => `--host-record=${name}.${DOMAIN},${ip}`),
    ),
    startDnsmasq(lab, 'laptop', [`--host-record=printer.example,${MANAGER_IP}`]),
    lab.start('infra', ['redis-server', '--protected-mode', 'no', '--save', '']).says(/Ready to accept/),
    startServer(lab, 'orders', 'orders-app', '127.0.0.1', 9000),
    startServer(lab, 'stock', 'stock-app', '127.0.0.1', 9000),
  ]);

  const shared = ['--resolv-conf', resolvConf];
  const manager = lab.start('manager', [
    ...TOWLINE,
    'manager',
    '--listen',
    ':8081',
    '--tokens',
    'tokens.json',
    ...shared,
  ]);
  const [, pin] = await manager.says(/grpcs:\S+(\?pin=\S+)/);
  const agents = ['orders', 'stock'].map((name) => {
    const flags = ['--json', '--name', name, '--port', '8080:9000', '--port', '8080:9000/udp', ...shared];
    const env = { TOWLINE_MANAGER: `grpcs://10.77.0.1:8081${pin}`, TOWLINE_TOKEN: agentToken, SHOP_ROLE: name };
    return lab.start(name, [...TOWLINE, 'agent', ...flags], env).says(/"ready"/);
  });
  await Promise.all(agents);

  const withEtc = ['sh', '-c', `mount --bind etc /etc && ${NSCD} && exec "$@"`, 'sh'];
  const asUser = [
    'setpriv',
    `--reuid=${UID}`,
    `--regid=${UID}`,
    '--clear-groups',
    'env',
    `PATH=${lab.path('bin')}:/usr/bin:/bin`,
  ];
  const env = {
    HOME: lab.path('home'),
    TMPDIR: lab.path('home/tmp'),
    TOWLINE_MANAGER: `grpcs://${MANAGER_IP}:8081${pin}`,
    TOWLINE_TOKEN: clientToken,
  };
  // `ip netns exec` has made a mount namespace, so these mounts are the one command's alone.
  return (...command) => lab.start('laptop', [...withEtc, ...asUser, ...command], env);
}
