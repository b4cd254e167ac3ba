// An agent whose filter takes none of the requests, and its yardstick.
import { lane } from './towline.mjs';

const httpProxy = {
  name: 'http-proxy',
  label: 'bare node:http proxy',
  async open({ group, services }) {
    const { port, pid } = await group.startRole('http-proxy', { target: services.ports.http });
    return { ports: { http: port, echo: services.ports.echo }, pids: [pid] };
  },
};

export const UNMATCHED_PATHS = [httpProxy, { ...lane('grpc', { name: 'agent' }), label: 'Towline agent' }];
