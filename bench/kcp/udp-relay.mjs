// A lossy, slow way to a UDP port on loopback, for one dialer: `PORT LOSS ONE_WAY_MS`. It prints its own port.
import { createSocket } from 'node:dgram';
import { impairment } from './impair.mjs';

const [port, loss, delayMs] = process.argv.slice(2).map(Number);
const host = '127.0.0.1';
const impair = impairment(loss, delayMs);
const lookup = (ip, _family, done) => done(null, ip, 4);
const socket = createSocket({ type: 'udp4', recvBufferSize: 8 << 20, lookup });
let dialerPort;
socket.on('message', (datagram, from) => {
  if (from.port !== port) dialerPort = from.port;
  impair(() => socket.send(datagram, from.port === port ? dialerPort : port, host));
});
socket.on('listening', () => console.log('ready', socket.address().port)).bind(0, host);
