// What kube:// must do, whichever code serves the port forward.
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dial } from '../../src/link/index.js';
import { pause } from '../../src/time/abort.js';
import { certificateFiles } from '../support/certificates.js';
import { ANY_PORT, clientOf, eventually, startCluster } from '../support/cluster.js';
import {
  closedPort,
  connect,
  readAll,
  readExactly,
  roundTrip,
  seededBytes,
  sha256,
  tcpEcho,
  tcpServer,
} from '../support/sockets.js';
import { apiServer, podAt, SERVICE } from './api-server.js';

export const RAW = `${SERVICE}?tls=off&resume=off`;

export async function managerPod(name, { cert, key }) {
  const { manager } = await startCluster({ listen: ['tls://127.0.0.1:0'], tlsCert: cert, tlsKey: key });
  return { manager, pod: podAt(name, manager.addresses[0].port) };
}

export function portForwardContract(startKubelet) {
  async function rawTo({ port }) {
    (await apiServer(startKubelet)).pods = [podAt('a', port)];
    return dial(RAW);
  }
  async function echoThrough(client) {
    const forward = await client.forward({ listen: ANY_PORT, target: await tcpEcho() });
    return () => connect(forward.address);
  }

  test.each(['grpc', 'yamux', 'smux'])('%s carries a tunnel inside TLS', async (mux) => {
    const [api, files] = await Promise.all([apiServer(startKubelet), certificateFiles()]);
    api.pods = [(await managerPod('a', files)).pod];
    const socket = await (await echoThrough(await clientOf(`${mux}+${SERVICE}?pin=${files.pin}`)))();
    const bytes = seededBytes(2_000_000);
    socket.end(bytes);
    expect(sha256(await readAll(socket))).toBe(sha256(bytes));
  });

  test("the pod's last bytes arrive before its end", async () => {
    const bytes = seededBytes(1_000_000);
    const stream = await rawTo(await tcpServer((socket) => socket.end(bytes)));
    expect(sha256(await readAll(stream))).toBe(sha256(bytes));
  });

  test('a reader that stops holds the writer back, and loses nothing', async () => {
    const stream = await rawTo(await tcpEcho());
    const piece = seededBytes(1 << 20);
    let pieces = 0;
    do {
      stream.write(piece);
      expect(++pieces).toBeLessThan(200);
    } while (await Promise.race([once(stream, 'drain'), pause(300)]));
    const echoed = await readExactly(stream, pieces * piece.length);
    expect(echoed.equals(Buffer.concat(Array(pieces).fill(piece)))).toBe(true);
    stream.destroy();
  });

  test('the error channel tells of a port that is closed', async () => {
    const { port } = await closedPort();
    (await apiServer(startKubelet)).pods = [podAt('a', port)];
    const expected = new RegExp(`error forwarding port ${port}.*refused.*listens on port ${port}`, 'i');
    await expect(dial(SERVICE)).rejects.toThrow(expected);
    await expect(dial(RAW).then(readAll)).rejects.toThrow(expected);
  });

  test('a connection outlives a cut by returning to its pod, and the session moves when that has gone', async () => {
    const [api, files] = await Promise.all([apiServer(startKubelet), certificateFiles()]);
    const [a, b] = [await managerPod('a', files), await managerPod('b', files)];
    api.pods = [a.pod];
    const notices = [];
    const tls = { knownHosts: join(api.folder, 'known-hosts'), onNotice: (notice) => notices.push(notice) };
    const client = await clientOf(SERVICE, { tls });
    const open = await echoThrough(client);
    const socket = await open();
    expect(await roundTrip(socket, 'before')).toBe('before');

    api.pods = [...Array(20).fill(b.pod), a.pod];
    api.cut();
    expect(await roundTrip(socket, 'after')).toBe('after');
    expect(new Set(api.forwards)).toEqual(new Set(['a']));

    api.pods = [b.pod];
    api.cut();
    await eventually(() => socket.destroyed).toBe(true);
    await eventually(() => client.events.at(-1).event).toBe('connected');
    expect(await roundTrip(await open(), 'moved')).toBe('moved');
    expect(api.forwards.at(-1)).toBe('b');
    expect(notices).toEqual([expect.stringMatching(/^trusting manager\.tools\.cluster-\w+:8081 on first use/)]);
  });
}
