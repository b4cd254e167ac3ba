// kcptun's job, done with Towline's smux and a link: `server URL TARGET_PORT` or `client URL`. It prints its port.
import { X509Certificate } from 'node:crypto';
import { relay } from '../../dist/src/bytes/relay.js';
import { SocketWire } from '../../dist/src/bytes/socket-wire.js';
import { makeCertificate } from '../../dist/src/link/certificate.js';
import { pinOf } from '../../dist/src/link/pin.js';
import { dialLink, listenForLinks } from '../../dist/src/link/schemes.js';
import { parseLinkUrl } from '../../dist/src/link/url.js';
import { createSession } from '../../dist/src/mux/create-session.js';
import { NO_LABEL } from '../../dist/src/mux/label.js';
import { connectTcp } from '../../dist/src/net/connect.js';
import { listenTcp } from '../../dist/src/net/listen.js';

const [role, url, targetPort] = process.argv.slice(2);
const [host, timeoutMs] = ['127.0.0.1', 10_000];
const join = (stream, socket) => relay(stream, new SocketWire(socket), () => {});
// So that --cpu-prof gets to write.
process.on('SIGTERM', () => process.exit());

function muxOn(link) {
  const onStream = async (stream) => {
    session.acknowledge(stream);
    join(stream, await connectTcp({ host, port: Number(targetPort) }, { timeoutMs }));
  };
  const session = createSession('smux', () => link.wire, { role, version: 2, initialWindowBytes: 4 << 20 }, onStream);
  session.start();
  return session;
}

if (role === 'server') {
  const current = await makeCertificate({ name: 'bench', hosts: [host] });
  const { address } = await listenForLinks(parseLinkUrl(url, 'listen'), { onLink: muxOn, credentials: { current } });
  console.log('ready', address.port, pinOf(new X509Certificate(current.cert)));
} else {
  const session = muxOn(await dialLink(parseLinkUrl(url), { timeoutMs }));
  const server = await listenTcp({ host, port: 0 }, (socket) => join(session.open(NO_LABEL), socket));
  console.log('ready', server.address().port);
}
