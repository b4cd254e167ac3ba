import { byService, TCP_SERVICES } from '../services.mjs';

export const direct = {
  name: 'direct',
  label: 'direct',
  /** With no tunnel the two directions are the same, so one is measured and stands for both. */
  isSymmetric: true,
  async open({ services, across }) {
    const ports = byService(await across(TCP_SERVICES.map((name) => services.ports[name])));
    return { ports: { ...ports, udp: services.ports.udp }, pids: [] };
  },
};
