// A stand-in for the node's end of a port forward. test/portforward holds it and Kubernetes' own to one contract.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { LOOPBACK } from '../support/sockets.js';

export async function standInKubelet() {
  const server = createServer().listen(0, LOOPBACK);
  onTestFinished(() => void server.close());
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    const port = Number(new URL(request.url, 'http://node').searchParams.get('port'));
    const send = (channel, bytes, done?) => socket.send(Buffer.concat([Buffer.of(channel), bytes]), done);
    for (const channel of [0, 1]) send(channel, Buffer.of(port & 0xff, port >> 8));
    const pod = connect(port, LOOPBACK);
    pod.on('data', (bytes) => send(0, bytes, pod.pause().resume.bind(pod)));
    pod.on('drain', () => socket.resume());
    pod.on('error', ({ message }) => send(1, Buffer.from(`error forwarding port ${port}: ${message}`)));
    pod.on('close', () => socket.close(1000));
    socket.on('message', (message) => message[0] !== 0 || pod.write(message.subarray(1)) || socket.pause());
    socket.on('error', () => pod.destroy()).on('close', () => pod.end());
  });
  await once(server, 'listening');
  return server.address().port;
}
