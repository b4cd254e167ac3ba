// What the paths lead to. They are started once, and every path reaches the same ones.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { started } from './processes.mjs';
import { exchangeMs, freePorts, HOST, withConnection } from './sockets.mjs';
import { toolPath } from './tools.mjs';
import { eventually } from './waits.mjs';

/** Echo is last: once it answers through a path, the others are open too. */
export const TCP_SERVICES = ['http', 'iperf', 'source', 'sink', 'echo'];
export const SERVICES = [...TCP_SERVICES, 'udp'];

export const protocolOf = (service) => (service === 'udp' ? 'udp' : 'tcp');

/** Names a list of ports that is in the order of SERVICES. */
export const byService = (ports) => Object.fromEntries(ports.map((port, index) => [SERVICES[index], port]));

async function startNginx(group, folder, port) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const file = join(folder, 'nginx.conf');
  writeFileSync(
    file,
    `daemon off; master_process off; pid nginx.pid; error_log stderr;
     events { worker_connections 4096; }
     http {
       access_log off; keepalive_requests 100000000; ${temporary.join(' ')}
       server { listen ${HOST}:${port} backlog=4096; return 200 "ok"; }
     }`,
  );
  const nginx = group.launch(toolPath('nginx'), ['-p', folder, '-e', 'stderr', '-c', file]);
  const ask = () => withConnection(port, (socket) => exchangeMs(socket, 'GET / HTTP/1.1\r\nHost: bench\r\n\r\n'));
  await started(nginx, eventually(ask));
}

export async function startServices(group, { folder, transfer }) {
  const { ports, mutePorts } = await group.startRole('services', { transfer, tcpServices: TCP_SERVICES });
  const [http, iperf] = await freePorts(2);
  await startNginx(group, folder, http);
  return { ports: { ...ports, http, iperf }, mutePorts };
}
