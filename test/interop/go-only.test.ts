// The control: what passes here and fails beside it is Towline's fault, and not the Go peer's.
import { describe } from 'vitest';
import { tcpEcho } from '../support/sockets.js';
import { goAgent, goForward, goIntercept, goServer } from './go-peer.js';
import { itCarriesTraffic } from './traffic.js';

describe.each([
  ['net/http', {}],
  ['grpc-go', { native: true }],
])('Go client, Go server on %s', (_, serverFlags) => {
  itCarriesTraffic(
    async (protocol, target) => (await goForward(await goServer(serverFlags), protocol, target)).address,
  );
});

describe('Go agent, Go server, intercepting Go client', () => {
  itCarriesTraffic(async (protocol, laptop) => {
    const [server, app] = [await goServer(), await tcpEcho({ greeting: 'app:' })];
    const agent = await goAgent(server, 'shop', protocol, app);
    await goIntercept(server, 'shop', protocol, laptop, app);
    await agent.event('intercepted');
    return agent.address;
  });
});
