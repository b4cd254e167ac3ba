// A path has a name, a label, and `open(route)`, which starts its processes and returns the ports that a caller
// dials and the pids that count as its memory. `route` holds the run's settings, the direction, the Group to start
// things in, and `across(ports)`: the ports to dial to reach those over the link under test.
import { direct } from './direct.mjs';
import { ssh } from './ssh.mjs';
import { telepresence } from './telepresence.mjs';
import { lane } from './towline.mjs';

export const PATHS = [
  direct,
  telepresence('telepresence', 'Telepresence'),
  { ...telepresence('telepresence-native', 'Telepresence, grpc-go server', ['-native']), isOptional: true },
  ssh,
  lane('grpc'),
  lane('yamux+tcp'),
  lane('smux+tcp'),
  lane('yamux+tls', { listen: 'tls' }),
];
