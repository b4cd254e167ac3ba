// An agent that nobody intercepts, and its yardstick.
import { byService, TCP_SERVICES } from '../services.mjs';
import { lane } from './towline.mjs';

const pipe = {
  name: 'pipe',
  label: 'bare Node pipe',
  async open({ group, services }) {
    const { ports, pid } = await group.startRole('pipe', { targets: TCP_SERVICES.map((it) => services.ports[it]) });
    return { ports: byService(ports), pids: [pid] };
  },
};

export const PASS_THROUGH_PATHS = [pipe, { ...lane('grpc', { name: 'agent' }), label: 'Towline agent' }];
