import { describe, expect, it, onTestFinished } from 'vitest';
import { bindUdp, boundAddress, remoteAddress } from '../../src/net/listen.js';
import { Code, ConnEndpoint, ConnID, managerProvider, openStream, UdpListener } from '../../src/tunnel/index.js';
import { closedPort, LOOPBACK, tcpEcho, tcpServer } from '../support/sockets.js';
import { arriveAt } from './bare-client.js';
import { goServer } from './go-peer.js';
import { itCarriesTraffic } from './traffic.js';

const CALLER = { host: LOOPBACK, port: 1001 };

/** Arrives at a new Go server, and resolves with the way to open streams in that session. */
async function arrive(serverFlags = {}) {
  const { connection, session } = await arriveAt(await goServer(serverFlags));
  return (id: ConnID, options = {}) => openStream(managerProvider(connection).tunnel(), { id, ...session, ...options });
}

describe.each([
  ['net/http', {}],
  ['grpc-go', { native: true }],
])("Towline's client stream, Telepresence's server stream and dialer on %s", (_, serverFlags) => {
  itCarriesTraffic(async (protocol, target) => {
    const open = await arrive(serverFlags);
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    if (protocol === 'tcp') {
      return tcpServer((socket) => {
        new ConnEndpoint(open(ConnID.of('tcp', remoteAddress(socket), target)), socket).start(stop.signal);
      });
    }
    const socket = await bindUdp({ host: LOOPBACK, port: 0 });
    new UdpListener(socket, { target, createStream: open }).start(stop.signal);
    return boundAddress(socket);
  });

  it('passes over every extension, and announces none', async () => {
    const extensions = { host: 'localhost', via: 'shop', answer: true, traceParent: '00-ab-cd-01' };
    const stream = (await arrive(serverFlags))(ConnID.of('tcp', CALLER, await tcpEcho()), { extensions });
    expect(await stream.receive()).toMatchObject({ code: Code.DialOK });
    expect(stream).toMatchObject({ peerVersion: 2, peerCapabilities: 0 });
  });

  it('rejects a dial with no reason', async () => {
    const stream = (await arrive(serverFlags))(ConnID.of('tcp', CALLER, await closedPort()));
    expect(await stream.receive()).toEqual({ code: Code.DialReject, body: Buffer.alloc(0) });
  });

  it("has its gRPC status read as Towline's error", async () => {
    const stream = (await arrive(serverFlags))(ConnID.of('tcp', CALLER, await tcpEcho()), { sessionId: 'nobody' });
    await expect(stream.receive()).rejects.toMatchObject({ code: 'not-found', message: 'no session "nobody"' });
  });
});
