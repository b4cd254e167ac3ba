// `probe.mjs tcp|udp|bulk HOST PORT [BYTES]` makes one exchange with server.mjs, and prints the outcome.
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect } from 'node:net';

const [kind, host, port, bytes = '5'] = process.argv.slice(2);
const sent = randomBytes(Number(bytes));
const labelOf = (reply) =>
  reply.subarray(-sent.length).equals(sent) ? String(reply.subarray(0, -sent.length)) : 'damaged';

const exchanges = {
  async tcp() {
    await once(connect(Number(port), host).resume(), 'end');
    return 'ended';
  },
  // The socket is connected, so it takes only a reply that comes from the address that it asked.
  async udp() {
    const { address, family } = await lookup(host);
    const socket = createSocket(`udp${family}`);
    socket.connect(Number(port), address, () => socket.send(sent));
    return labelOf((await once(socket, 'message', { signal: AbortSignal.timeout(10_000) }))[0]);
  },
  async bulk() {
    const response = await fetch(`http://${host}:${port}/`, { method: 'POST', body: sent });
    return labelOf(Buffer.from(await response.arrayBuffer()));
  },
};
process.stdout.write(await exchanges[kind]().catch((error) => error.code ?? String(error.cause)), () => process.exit());
