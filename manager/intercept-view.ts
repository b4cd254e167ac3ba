// An intercept as its client and its agents see it.
import { MiB } from '../src/bytes/units.js';
import type { InterceptInfo } from '../src/rpc/messages.js';
import { protocolNamed } from '../src/session/names.js';
import { PRODUCT } from '../src/version.js';
import type { AgentRecord, InterceptRecord, Registry } from './registry.js';

const MAX_SNAPSHOT_VARIABLE_BYTES = 3 * MiB;

/** Whether the agent stands in front of the intercept's port. */
export function serves({ agent }: AgentRecord, { spec }: InterceptRecord): boolean {
  if (agent.name !== spec.agent || agent.namespace !== spec.namespace) return false;
  // Telepresence's agent would not see the filter, and would hand over the whole port.
  if ((spec.filter || spec.mirror) && agent.product !== PRODUCT) return false;
  const isThePort = ({ protocol, appPort }: { protocol: string; appPort: number }): boolean =>
    appPort === spec.containerPort && protocolNamed(protocol) === protocolNamed(spec.protocol);
  return agent.ports.length === 0 || agent.ports.some(isThePort);
}

function viewThrough(intercept: InterceptRecord, agents: AgentRecord[]): InterceptInfo {
  const isActive = ({ id }: AgentRecord): boolean => intercept.reviews[id]?.disposition === 'ACTIVE';
  const reviewed = agents.filter(({ id }) => intercept.reviews[id]);
  const speaker = reviewed.find(isActive) ?? reviewed[0];
  const review = speaker && intercept.reviews[speaker.id];
  return {
    id: intercept.id,
    spec: intercept.spec,
    clientSession: { sessionId: intercept.sessionId, clusterId: '' },
    disposition: review?.disposition ?? (agents.length > 0 ? 'WAITING' : 'NO_AGENT'),
    message: review?.message ?? '',
    environment: review?.environment ?? {},
    podIp: speaker?.agent.podIp ?? '',
    podName: speaker?.agent.podName ?? '',
    apiPort: speaker?.agent.apiPort ?? 0,
    replicas: agents.map((agent) => ({ podName: agent.name, active: isActive(agent) })),
  };
}

/** ACTIVE once any replica has it. `replicas` tells which do. */
export function viewForClient(intercept: InterceptRecord, registry: Registry): InterceptInfo {
  const agents = registry.agentsOf(intercept.spec.namespace, intercept.spec.agent);
  return viewThrough(
    intercept,
    agents.filter((agent) => serves(agent, intercept)),
  );
}

/** WAITING until this very agent has reviewed it, so that a replica that comes later reviews it too. */
export function viewForAgent(intercept: InterceptRecord, agent: AgentRecord): InterceptInfo {
  return { ...viewThrough(intercept, [agent]), environment: {} };
}

/** Leaves out the variables that would make a snapshot too large for its client to read. */
export function withinOneMessage(views: InterceptInfo[]): InterceptInfo[] {
  let bytes = 0;
  return views.map((view) => {
    bytes += Buffer.byteLength(JSON.stringify(view.environment));
    return bytes <= MAX_SNAPSHOT_VARIABLE_BYTES ? view : { ...view, environment: {} };
  });
}
