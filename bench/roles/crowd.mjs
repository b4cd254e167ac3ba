// Many agents in one process: `replicas` for each of the workloads from `first` on.
import { startAgent } from '../../dist/agent/index.js';
import { announce, settings } from './role.mjs';

const { manager, first, workloads, replicas } = settings;
const ports = [{ protocol: 'tcp', listen: { host: '127.0.0.1', port: 0 }, appPort: 8080 }];

for (let n = first; n < first + workloads; n++) {
  const start = async (_, replica) =>
    (await startAgent({ manager, name: `w${n}`, podName: `w${n}-${replica}`, ports })).registered;
  await Promise.all(Array.from({ length: replicas }, start));
}
announce({});
