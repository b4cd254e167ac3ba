import { expect, test } from 'vitest';
import { ANY_PORT, startCluster } from '../support/cluster.js';
import { connect, readAll, seededBytes, sha256, tcpEcho } from '../support/sockets.js';

test.each([
  ['kcp', ''],
  ['yamux+kcp', 'ds=10&ps=3&key=sesame&comp=on'],
  ['grpc+kcp', 'resume=10s'],
  ['smux+kcp', 'tls=off&mode=normal&nc=0'],
])('a forward carries bytes over %s://?%s', async (scheme, query) => {
  const url = ({ port }, printed) => `${scheme}://127.0.0.1:${port}?${query}&${printed.split('?')[1] ?? ''}`;
  const cluster = await startCluster({ lane: { listen: `kcp://127.0.0.1:0?${query}`, url } });
  expect(cluster.manager.url).not.toContain('sesame');
  await cluster.agent();
  const client = await cluster.client();
  const { port } = await tcpEcho();
  const forward = await client.forward({ listen: ANY_PORT, target: { host: '127.0.0.1', port } });
  const sent = seededBytes(2_000_000);
  const socket = (await connect(forward.address)).end(sent);
  expect(sha256(await readAll(socket))).toBe(sha256(sent));
  expect(await cluster.metric('towline_link_events_total', { link: 'kcp', event: 'bytes_received' })).toBeGreaterThan(
    sent.length,
  );
});
