// The least that a node:http program can do to pass requests on: the yardstick for an agent with a filter.
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { HOST, portOf } from '../sockets.mjs';
import { announce, settings } from './role.mjs';

const agent = new Agent({ keepAlive: true });

const server = createServer((incoming, response) => {
  const { method, url: path, headers } = incoming;
  const outgoing = request({ agent, host: HOST, port: settings.target, method, path, headers }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
  );
  incoming.pipe(outgoing.on('error', () => response.destroy()));
});
await once(server.listen(0, HOST), 'listening');
announce({ port: portOf(server) });
