// Each contender starts both ends of a port forward. `serve` gives a port and a `dial`, which gives the local port.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { launch, lineWith, started } from '../processes.mjs';

export const LOOPBACK = '127.0.0.1';

/** Starts a script of this folder, and returns the words that follow its "ready". */
export async function script(name, ...args) {
  const child = launch(process.execPath, [fileURLToPath(new URL(name, import.meta.url)), ...args]);
  return (await lineWith(child, 'ready')).split(' ').slice(1);
}

async function freePort() {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function kcptun(name, flags) {
  async function start(role, host, ...args) {
    const port = await freePort();
    const common = `--key bench --mode fast3 --nocomp --sndwnd 1024 --rcvwnd 1024 --smuxver 2 --streambuf 4194304`;
    const child = launch(`kcptun-${role}`, [...`${common} ${flags}`.split(' '), '-l', `${host}:${port}`, ...args]);
    const lines = createInterface(child.stderr);
    await started(
      child,
      new Promise((resolve) => lines.on('line', (line) => /derivation done/.test(line) && resolve())),
    );
    return port;
  }
  const serve = async (host, target) => ({
    port: await start('server', host, '-t', `${LOOPBACK}:${target}`),
    dial: (address) => start('client', LOOPBACK, '-r', address),
  });
  return { name, isUdp: true, serve };
}

function towline(name, scheme, query = '') {
  async function serve(host, target) {
    const [port, pin] = await script('tunnel.mjs', 'server', `${scheme}://${host}:0?${query}`, target);
    const options = query.includes('tls=off') ? query : `${query}&pin=${pin}`;
    return {
      port,
      dial: async (address) => (await script('tunnel.mjs', 'client', `${scheme}://${address}?${options}`))[0],
    };
  }
  return { name, isUdp: scheme === 'kcp', serve };
}

export const CONTENDERS = [
  kcptun('kcptun, AES, FEC 10+3', '--ds 10 --ps 3'),
  towline('kcp://, AES, FEC 10+3', 'kcp', 'tls=off&key=bench&ds=10&ps=3'),
  kcptun('kcptun, AES, no FEC', '--ds 0 --ps 0'),
  towline('kcp://, defaults (TLS, no FEC)', 'kcp'),
  towline('tls:// (TCP)', 'tls'),
];
