import { createServer, type ServerResponse } from 'node:http';
import type { Address } from '../src/net/address.js';
import { boundAddress, listenOn } from '../src/net/listen.js';
import { createMetrics } from './metrics.js';
import type { ManagerState } from './state.js';

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

export interface Admin {
  readonly address: Address;
  close(): Promise<void>;
}

function reply(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${text}\n`);
}

/** Serves probes and metrics over HTTP. */
export async function startAdmin(address: Address, state: ManagerState, isReady: () => boolean): Promise<Admin> {
  const metrics = createMetrics(state);
  const server = createServer({ requestTimeout: REQUEST_TIMEOUT_MS }, (request, response) => {
    const [path] = (request.url ?? '').split('?');
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      reply(response.setHeader('allow', 'GET, HEAD'), 405, 'use GET');
    } else if (path === '/healthz') reply(response, 200, 'ok');
    else if (path === '/readyz') reply(response, isReady() ? 200 : 503, isReady() ? 'ready' : 'not ready');
    else if (path === '/metrics') metrics.serve(request, response);
    else reply(response, 404, 'not found; try /healthz, /readyz or /metrics');
  });
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, address);
  return {
    address: boundAddress(server),
    async close() {
      server.close().closeAllConnections();
      await metrics.close();
    },
  };
}
