import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { onTestFinished } from 'vitest';
import { ANY_PORT, startCluster } from '../support/cluster.js';
import { LOOPBACK, readAll } from '../support/sockets.js';

export async function listening(server) {
  await once(server.listen(0, LOOPBACK), 'listening');
  onTestFinished(() => server.close().closeAllConnections?.());
  return Object.assign(server, { port: server.address().port });
}

export const says = (text: string) => (_, response) => response.end(text);

/** Resolves with the response once its head is here. */
export async function open(port: number, host: string, { body, ...options } = {}) {
  const headers = { host, ...options.headers };
  const asked = request({ host: LOOPBACK, port, agent: false, ...options, headers }).on('error', () => {});
  const [response] = await once(asked.end(body), 'response');
  return response;
}

export async function fetchFrom(port: number, host: string, options = {}) {
  const response = await open(port, host, options);
  const bytes = await readAll(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: String(bytes) };
}

export async function startGateway(options = {}) {
  const cluster = await startCluster({ gateway: ANY_PORT, ...options });
  const { port } = cluster.manager.gatewayAddress;

  /** A new client that exposes a new HTTP server. */
  async function expose(hostname: string, handler, clientOptions = {}) {
    const [server, client] = [await listening(createServer(handler)), await cluster.client(clientOptions)];
    return { server, client, exposure: await client.expose({ hostname, localPort: server.port }) };
  }

  const get = (host: string, more = {}) => fetchFrom(port, host, more);
  async function texts(hosts: string[], more = {}) {
    const answers = [];
    for (const host of hosts) answers.push((await get(host, more)).text);
    return answers;
  }
  return { ...cluster, port, expose, get, texts };
}
