// The far ends that nginx and iperf3 do not provide.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { arrivalRate, flood, HOST, listen, portOf } from '../sockets.mjs';
import { announce, settings } from './role.mjs';

async function udp(echoes) {
  const socket = createSocket('udp4');
  if (echoes) socket.on('message', (data, from) => socket.send(data, from.port, from.address));
  await once(socket.bind(0, HOST), 'listening');
  return portOf(socket);
}

const tcp = async (serve) => portOf(await listen(serve));

// Only the receiver knows what has arrived, so the sink does the measuring and replies with the rate.
const sink = (socket) =>
  arrivalRate(socket, settings.transfer).then(
    (rate) => socket.write(String(rate)),
    () => socket.destroy(),
  );

const ports = {
  echo: await tcp((socket) => socket.on('data', (data) => socket.write(data))),
  source: await tcp((socket) => socket.once('data', () => flood(socket))),
  sink: await tcp(sink),
  udp: await udp(true),
};

// An intercepted agent's app never answers, so traffic that misses the intercept cannot pass for a fast tunnel.
const mutePorts = { udp: await udp(false) };
for (const name of settings.tcpServices) mutePorts[name] = await tcp((socket) => socket.destroy());

announce({ ports, mutePorts });
