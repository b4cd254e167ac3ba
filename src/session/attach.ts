import { TowlineError } from '../errors/towline-error.js';
import type { Connection } from '../rpc/connection.js';
import type { Notice } from '../rpc/messages.js';
import { ControlService } from '../rpc/services.js';
import { formatDuration } from '../time/duration.js';
import { HEARTBEAT_INTERVAL_MS, SilenceWatch } from './silence.js';

/** Keeps a session alive with heartbeats, and rejects with the reason when it is over. */
export async function stayAttached(
  connection: Connection,
  sessionId: string,
  onNotice: (notice: Notice) => void,
): Promise<never> {
  const call = connection.call(ControlService.Attach);
  let roundTripMs = connection.roundTripMs;
  const beat = (first = false): void =>
    call.send({ sessionId: first ? sessionId : '', sentAtMs: performance.now(), roundTripMs });
  const timer = setInterval(beat, HEARTBEAT_INTERVAL_MS);
  const silence = new SilenceWatch(connection.pipe, (silenceMs) => {
    // A link that resumes has its own, longer patience.
    if (!connection.link.resumption)
      connection.destroy(new TowlineError('timeout', `the manager was silent for ${formatDuration(silenceMs)}`));
  });
  try {
    beat(true);
    for await (const notice of call) {
      if (notice.probe) beat();
      else if (notice.echoMs === undefined) onNotice(notice);
      else {
        silence.heartbeat();
        roundTripMs = performance.now() - notice.echoMs;
        connection.noteRoundTrip(roundTripMs);
      }
    }
    throw new TowlineError('unavailable', 'the manager ended the session');
  } finally {
    clearInterval(timer);
    silence.stop();
  }
}
