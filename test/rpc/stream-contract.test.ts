import { onTestFinished } from 'vitest';
import { listenForLinks } from '../../src/link/schemes.js';
import { Connection } from '../../src/rpc/connection.js';
import { parseListenUrl, parseManagerUrl } from '../../src/rpc/manager-url.js';
import { RpcServer } from '../../src/rpc/server.js';
import { acceptStream, managerProvider, openStream, type Stream } from '../../src/tunnel/index.js';
import { TUNNEL_PATHS } from '../../src/tunnel/providers.js';
import { streamContract } from '../support/stream-contract.js';

streamContract('a gRPC call', async (options) => {
  const server = new RpcServer();
  const accepted = new Promise<Stream>((resolve) => {
    server.channel(TUNNEL_PATHS.manager, (channel) => resolve(acceptStream(channel)));
  });
  const listener = await listenForLinks(parseListenUrl('127.0.0.1:0'), { onLink: (link) => server.serve(link) });
  const connection = await Connection.open(parseManagerUrl(`127.0.0.1:${listener.address.port}`));
  onTestFinished(async () => {
    listener.close();
    await connection.close();
    await server.close();
  });
  return [openStream(managerProvider(connection).tunnel(), options), await accepted];
});
