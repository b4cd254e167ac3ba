import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ObservableResult } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { bufferBudget } from '../src/bytes/buffer-budget.js';
import { LIMIT_FLAGS } from '../src/limits/options.js';
import { refusalsByLimit } from '../src/limits/refusals.js';
import { linkCounters } from '../src/link/counters.js';
import { roleOf, type Role } from './sessions.js';
import type { ManagerState } from './state.js';

export interface Metrics {
  serve(request: IncomingMessage, response: ServerResponse): void;
  close(): Promise<void>;
}

/** Every instrument is read when it is scraped, so that none costs anything on the hot path. */
export function createMetrics({ registry, sessions, router, traffic }: ManagerState): Metrics {
  const exporter = new PrometheusExporter({
    preventServerStart: true,
    withoutScopeInfo: true,
    withoutTargetInfo: true,
  });
  const provider = new MeterProvider({ readers: [exporter] });
  const meter = provider.getMeter('towline');
  const gauge = (name: string, description: string, read: () => number): void =>
    meter.createObservableGauge(`towline_${name}`, { description }).addCallback((result) => result.observe(read()));
  const counter = (name: string, description: string, observe: (result: ObservableResult) => void): void =>
    meter.createObservableCounter(`towline_${name}`, { description }).addCallback(observe);

  // Each replica counts its own sessions, so that the replicas' figures add up.
  const own = (role: Role): string[] =>
    [...sessions.all()].filter(({ record }) => roleOf(record) === role).map(({ id }) => id);
  gauge('agents', 'Agents with a session', () => own('agent').length);
  gauge('clients', 'Clients with a session', () => own('client').length);
  gauge(
    'intercepts',
    'Intercepts, active or waiting',
    () => own('client').flatMap((id) => registry.interceptsOf(id)).length,
  );
  gauge('tunnels_open', 'Connections and flows that pass through the manager', () => router.tunnels.count);
  gauge('buffered_bytes', 'Bytes held for slow readers', () => bufferBudget.heldBytes);
  counter('limit_refusals', 'What each limit has refused, dropped or closed', (refusals) => {
    for (const flag of LIMIT_FLAGS) refusals.observe(refusalsByLimit.get(flag) ?? 0, { limit: flag.slice(2) });
  });
  counter('link_events', 'What links such as KCP count', (events) => {
    for (const [link, counters] of linkCounters) {
      for (const [event, count] of Object.entries(counters)) events.observe(count, { link, event });
    }
  });
  counter('dials', 'Dials by result', (dials) => {
    for (const [result, count] of traffic.dials) dials.observe(count, { result });
  });
  for (const direction of ['ingress', 'egress'] as const) {
    counter(`client_${direction}_bytes`, `Data ${direction === 'ingress' ? 'from' : 'to'} each client`, (bytes) => {
      for (const [client, totals] of traffic.bytesByClient(sessions.recent()))
        bytes.observe(totals[direction], { client });
    });
  }
  return {
    serve: (request, response) => exporter.getMetricsRequestHandler(request, response),
    close: () => provider.shutdown(),
  };
}
