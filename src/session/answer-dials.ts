import { ManagerService } from '../rpc/services.js';
import { dialWaitLoop } from '../tunnel/dial-wait-loop.js';
import type { Endpoint } from '../tunnel/endpoint.js';
import type { Stream } from '../tunnel/stream.js';
import type { ManagerSession } from './session-keeper.js';

/** Serves the manager's requests to dial, for as long as the session lasts. */
export function answerDials(session: ManagerSession, createEndpoint: (stream: Stream) => Endpoint): Promise<void> {
  const { connection, sessionId, provider, signal } = session;
  const requests = connection.watch(ManagerService.WatchDial, { sessionId }, signal);
  return dialWaitLoop(requests, { provider, sessionId, createEndpoint });
}
