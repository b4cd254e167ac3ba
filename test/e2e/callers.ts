// For servers made by `labelledEcho`, whose labels end in a colon.
import { once } from 'node:events';
import { connect, udpClient } from '../support/sockets.js';

/** A new connection, and the label of the server that took it. */
export async function call(entrance) {
  const socket = await connect(entrance);
  await once(socket, 'readable');
  return { socket, label: String(socket.read()) };
}

/** Who answers a new connection, or a new flow, at this port of an agent. */
export async function whoAnswers(entrance) {
  if (entrance.protocol === 'udp') return String(await (await udpClient(entrance)).ask(''));
  const { socket, label } = await call(entrance);
  socket.end().resume();
  return label;
}
