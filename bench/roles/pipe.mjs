// The least that a Node program can do to pass connections on: the yardstick for the agent.
import { dial, listen, portOf } from '../sockets.mjs';
import { announce, settings } from './role.mjs';

const halfOpen = { allowHalfOpen: true };

function join(caller, port) {
  const app = dial(port, halfOpen);
  caller.on('error', () => app.destroy()).pipe(app);
  app.on('error', () => caller.destroy()).pipe(caller);
}

const servers = await Promise.all(settings.targets.map((port) => listen((caller) => join(caller, port), halfOpen)));
announce({ ports: servers.map(portOf) });
