import { inScope } from '../src/auth/identity.js';
import { TowlineError } from '../src/errors/towline-error.js';
import type { SessionRecord } from './registry.js';
import { unknownSession } from './sessions.js';
import type { ManagerState } from './state.js';

interface ByteReport {
  readonly clientSessionId: string;
  readonly ingressBytes: number;
  readonly egressBytes: number;
}

/** Counts what an agent with this token reports of one of this replica's clients. */
export function takeReport(state: ManagerState, report: ByteReport, tokenId: string): void {
  const { access, registry, sessions, traffic } = state;
  const client = sessions.findRecent(report.clientSessionId);
  if (!client || client.record.agent) throw unknownSession();
  const couldServe = ({ tokenId: its, agent }: SessionRecord): boolean =>
    its === tokenId && agent !== undefined && inScope(client.identity, agent.namespace, agent.name);
  const isBelieved =
    !access.hasTokens ||
    registry.agentsIn(client.record.namespace).some(couldServe) ||
    sessions.recent().some(({ record }) => couldServe(record));
  if (!isBelieved) throw new TowlineError('denied', 'that client can have no traffic with an agent of this token');
  traffic.report(client, { ingress: report.ingressBytes, egress: report.egressBytes });
}
