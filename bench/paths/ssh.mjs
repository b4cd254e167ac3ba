import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { finish, launch, started } from '../processes.mjs';
import { byService, TCP_SERVICES } from '../services.mjs';
import { exchangeMs, freePorts, HOST, withConnection } from '../sockets.mjs';
import { toolPath } from '../tools.mjs';
import { eventually } from '../waits.mjs';

const CIPHER = 'aes128-gcm@openssh.com';
/** A root sshd confines its children to this empty folder, which exists only once the system's sshd has run. */
const PRIVILEGE_FOLDER = '/run/sshd';

const optionFlags = (options) => Object.entries(options).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
const answers = (port) => eventually(() => withConnection(port, (socket) => exchangeMs(socket, 'SSH-2.0-probe\r\n')));

async function open({ group, folder, direction, across, services }) {
  if (process.getuid() === 0) mkdirSync(PRIVILEGE_FOLDER, { recursive: true, mode: 0o755 });
  const home = join(folder, group.name);
  mkdirSync(home, { mode: 0o700 });
  const [hostKey, userKey, knownHosts] = ['host', 'user', 'known-hosts'].map((name) => join(home, name));
  for (const key of [hostKey, userKey]) {
    await finish(launch(toolPath('ssh-keygen'), ['-q', '-t', 'ed25519', '-N', '', '-f', key]));
  }
  writeFileSync(knownHosts, `bench ${readFileSync(`${hostKey}.pub`, 'utf8')}`);

  const [port] = await freePorts(1);
  const serverOptions = optionFlags({
    ListenAddress: `${HOST}:${port}`,
    HostKey: hostKey,
    AuthorizedKeysFile: `${userKey}.pub`,
    AuthenticationMethods: 'publickey',
    MaxSessions: 0,
    PidFile: 'none',
    StrictModes: 'no',
  });
  const server = group.launch(toolPath('sshd'), ['-D', '-e', '-f', '/dev/null', ...serverOptions]);
  await started(server, answers(port));

  const [farPort] = await across([port]);
  const ports = byService(await freePorts(TCP_SERVICES.length));
  const flag = direction === 'forward' ? '-L' : '-R';
  const forwards = TCP_SERVICES.flatMap((it) => [flag, `${HOST}:${ports[it]}:${HOST}:${services.ports[it]}`]);
  const clientOptions = optionFlags({
    User: userInfo().username,
    Port: farPort,
    Ciphers: CIPHER,
    IdentityFile: userKey,
    IdentityAgent: 'none',
    HostKeyAlias: 'bench',
    UserKnownHostsFile: knownHosts,
    BatchMode: 'yes',
    ExitOnForwardFailure: 'yes',
  });
  const client = group.launch(toolPath('ssh'), ['-N', '-F', '/dev/null', ...clientOptions, ...forwards, HOST]);
  await started(client, answers(ports.echo));
  return { ports, pids: [server.pid, client.pid] };
}

export const ssh = { name: 'ssh', label: 'ssh, AES-GCM', tools: ['ssh', 'sshd', 'ssh-keygen'], open };
