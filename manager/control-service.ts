// towline.v1.Control
import { TowlineError } from '../src/errors/towline-error.js';
import type { RpcServer } from '../src/rpc/server.js';
import { ControlService as Service } from '../src/rpc/services.js';
import { checkName } from '../src/session/names.js';
import { unlessAborted } from '../src/time/abort.js';
import { withDeadline } from '../src/time/scope.js';
import { DEFAULT_HANDSHAKE_TIMEOUT_MS } from '../src/tunnel/open-stream.js';
import { Attachment } from './attachment.js';
import { serveDirectGrants } from './direct-grants.js';
import type { ManagerState } from './state.js';
import { statusOf } from './status.js';
import { requireAgents } from './workloads.js';

export function serveControl(server: RpcServer, state: ManagerState): void {
  const { sessions, options } = state;
  server.bidi(Service.Attach, async (heartbeats, call) => {
    const timeoutMs = options.handshakeTimeoutMs ?? DEFAULT_HANDSHAKE_TIMEOUT_MS;
    const first = await withDeadline(timeoutMs, call.signal, (signal) => unlessAborted(heartbeats.next(), signal));
    if (first.done) throw new TowlineError('invalid', 'Attach needs a first heartbeat');
    const session = sessions.require(first.value.sessionId);
    if (session.attachment) throw new TowlineError('conflict', 'the session is attached already');
    const attachment = new Attachment(call, session.signal, (reason) => void sessions.end(session, reason));
    session.attachment = attachment;
    void attachment.answer(first.value, heartbeats);
    return attachment.notices;
  });
  server.unary(Service.Status, () => statusOf(state));
  server.unary(Service.FindWorkload, ({ sessionId, workload }) => {
    requireAgents(state.registry, sessions.require(sessionId).record.namespace, checkName('workload', workload));
    return {};
  });
  serveDirectGrants(server, state);
}
