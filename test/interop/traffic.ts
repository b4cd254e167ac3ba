// What every path through a Telepresence peer must carry.
import { expect, it } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import type { Address, Protocol } from '../../src/net/address.js';
import { closedPort, connect, readAll, readExactly, readToEnd, seededBytes, sha256 } from '../support/sockets.js';
import { tcpEcho, tcpServer, udpClient, udpEcho } from '../support/sockets.js';

/** Sets up a path that ends at `target`, and resolves with the address where it starts. */
export type Path = (protocol: Protocol, target: Address) => Promise<Address>;

async function expectEcho(address: Address, sent: Buffer) {
  const socket = await connect(address);
  socket.write(sent);
  expect(sha256(await readExactly(socket, sent.length))).toBe(sha256(sent));
  socket.end();
}

export function itCarriesTraffic(pathTo: Path) {
  it('echoes 24 MiB of TCP intact', async () => {
    await expectEcho(await pathTo('tcp', await tcpEcho()), seededBytes(24 * MiB));
  });

  it('keeps 40 concurrent connections apart', async () => {
    const address = await pathTo('tcp', await tcpEcho());
    await Promise.all(Array.from({ length: 40 }, (_, seed) => expectEcho(address, seededBytes(200 * KiB, seed))));
  });

  it('delivers all that a server says before it closes', async () => {
    const sent = seededBytes(4 * MiB);
    const socket = await connect(await pathTo('tcp', await tcpServer((accepted) => accepted.end(sent))));
    const { data, ending } = await readToEnd(socket);
    expect([sha256(data), ending]).toEqual([sha256(sent), 'end']);
  });

  it('delivers all that a caller says before it closes', async () => {
    const sent = seededBytes(4 * MiB);
    let deliver;
    const received = new Promise<Buffer>((resolve) => (deliver = resolve));
    const socket = await connect(await pathTo('tcp', await tcpServer((accepted) => deliver(readAll(accepted)))));
    socket.end(sent);
    expect(sha256(await received)).toBe(sha256(sent));
  });

  it('closes the connection when nothing listens at the target', async () => {
    const socket = await connect(await pathTo('tcp', await closedPort()));
    expect((await readToEnd(socket)).data).toHaveLength(0);
  });

  it('keeps datagrams whole and flows apart', async () => {
    const target = await udpEcho();
    const address = await pathTo('udp', target);
    const flows = [await udpClient(address), await udpClient(address)];
    for (const size of [1, 1200, 9000, 65_507]) {
      for (const [seed, flow] of flows.entries()) {
        const sent = seededBytes(size, seed);
        expect(sha256(await flow.ask(sent))).toBe(sha256(sent));
      }
    }
    expect(new Set(target.senders).size).toBe(flows.length);
  });
}

/** For paths that Towline dials. Telepresence's dialer closes its whole socket on CloseSend. */
export function itCarriesHalfClose(pathTo: Path) {
  it('delivers an answer that is sent after the caller has half-closed', async () => {
    const target = await tcpServer(async (accepted) => accepted.end(sha256(await readAll(accepted))));
    const socket = await connect(await pathTo('tcp', target));
    const sent = seededBytes(MiB);
    socket.end(sent);
    expect(String(await readAll(socket))).toBe(sha256(sent));
  });
}
