import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { onTestFinished } from 'vitest';
import { inFrontOf, startCluster, WORKLOAD } from '../support/cluster.js';
import { connect, LOOPBACK, readAll, tcpServer } from '../support/sockets.js';

/** The value of `x-dev` that leads to each. */
export const DEV = { laptop: 'red', app: 'blue' };
export const OWNERS = Object.keys(DEV);
export const RED = { headers: [{ name: 'x-dev', value: DEV.laptop }] };

async function listening(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, LOOPBACK), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(server, { port: server.address().port, sockets });
}

export const webServer = (handler, options = {}) => listening(createServer(options, handler));
export const http2Server = (handler) => listening(createHttp2Server().on('stream', handler));

/** Answers with its name and then the request's body. */
export const echoServer = (name) =>
  webServer((incoming, response) => {
    response.write(name);
    incoming.pipe(response);
  });

/** Sends `answer` once it has heard `last`, and keeps all that it heard. */
export async function scriptedServer(last, answer, { closes = false } = {}) {
  const heard = [];
  const address = await tcpServer((socket) => {
    let text = '';
    socket.on('end', () => socket.end());
    socket.on('data', (chunk) => {
      text += chunk.toString('latin1');
      if (!text.endsWith(last)) return;
      heard.push(text);
      text = '';
      socket[closes ? 'end' : 'write'](answer, 'latin1');
    });
  });
  return { port: address.port, heard };
}

/** An agent in front of `serve('app')`, whose red requests go to `serve('laptop')`. */
export async function filtered(serve, options = {}) {
  const [app, laptop, cluster] = await Promise.all([serve('app'), serve('laptop'), startCluster()]);
  const [agent, client] = await Promise.all([cluster.agent({ ports: [inFrontOf(app)] }), cluster.client()]);
  const interceptTo = (server, more) =>
    client.intercept({ workload: WORKLOAD, ports: [{ localPort: server.port, appPort: app.port }], ...more });
  const intercept = await interceptTo(laptop, { filter: RED, ...options });
  return { app, laptop, cluster, client, intercept, interceptTo, port: agent.ports[0].port };
}

export const open = (port, dev, options = {}) =>
  request({ host: LOOPBACK, port, agent: false, ...options, headers: { 'x-dev': dev, ...options.headers } });

export async function ask(port, dev, { body, ...options } = {}) {
  const [response] = await once(open(port, dev, options).end(body), 'response');
  const bytes = await readAll(response);
  return { status: response.statusCode, bytes, text: String(bytes) };
}

/** All that comes back until the server closes. */
export async function rawExchange(port, text) {
  const socket = await connect({ port });
  socket.write(text, 'latin1');
  return (await readAll(socket)).toString('latin1');
}
