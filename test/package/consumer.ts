// A user's program. It is compiled and run beside the installed package, not here.
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect, startManager } from 'towline';
import 'towline/link';
import 'towline/mux';
import { ConnID } from 'towline/tunnel';

const id: ConnID = ConnID.of('tcp', { host: '192.0.2.1', port: 1000 }, { host: '192.0.2.2', port: 80 });
console.log(ConnID.format(id));

const service = createServer((socket) => socket.end('through the manager')).listen(0, '127.0.0.1');
await once(service, 'listening');
const manager = await startManager({ listen: ['127.0.0.1:0'] });
const client = await connect({ manager: manager.url });
console.log(await text(client.dial({ host: '127.0.0.1', port: (service.address() as AddressInfo).port }).end()));
await client.close();
await manager.close();
service.close();

/** These would compile if the package's types had decayed to `any`. */
export function mistakes(): void {
  // @ts-expect-error A plain string is not a ConnID.
  ConnID.format('tcp');
  // @ts-expect-error The manager's URL is a string.
  void connect({ manager: 8081 });
}
