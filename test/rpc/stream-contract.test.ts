import { onTestFinished } from 'vitest';
import { listenForLinks } from '../../src/link/schemes.js';
import { Connection } from '../../src/rpc/connection.js';
import { parseListenUrl, parseManagerUrl } from '../../src/rpc/manager-url.js';
import { RpcServer } from '../../src/rpc/server.js';
import { ManagerService } from '../../src/rpc/services.js';
import { acceptStream, managerProvider, openStream, type Stream } from '../../src/tunnel/index.js';
import { TUNNEL_PATHS } from '../../src/tunnel/providers.js';
import { streamContract } from '../support/stream-contract.js';

async function pairOver(mux, options): Promise<[Stream, Stream]> {
  const server = new RpcServer();
  server.unary(ManagerService.Remain, () => ({}));
  const accepted = new Promise<Stream>((resolve) => {
    server.channel(TUNNEL_PATHS.manager, (channel) => resolve(acceptStream(channel)));
  });
  const listener = await listenForLinks(parseListenUrl('127.0.0.1:0'), { onLink: (link) => server.serve(link) });
  const connection = await Connection.open(parseManagerUrl(`${mux}+tcp://127.0.0.1:${listener.address.port}`));
  onTestFinished(async () => {
    listener.close();
    await connection.close();
    await server.close();
  });
  // A mux takes tunnels only once a call of a session has succeeded.
  await connection.unary(ManagerService.Remain, {});
  return [openStream(managerProvider(connection).tunnel(), options), await accepted];
}

for (const mux of ['grpc', 'yamux', 'smux']) streamContract(mux, (options) => pairOver(mux, options));
