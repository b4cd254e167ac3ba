import { ReplicaService } from '../../src/rpc/services.js';
import { StreamSet } from '../../src/session/stream-set.js';
import { openStream } from '../../src/tunnel/open-stream.js';
import { streamMetrics } from '../../src/tunnel/probe.js';
import { PRODUCT } from '../../src/version.js';
import type { DialingSession } from '../live-session.js';
import type { SessionRecord } from '../registry.js';
import type { Peers } from './peers.js';

/** Stands in for a session of another replica, which counts its bytes and applies its limits. */
export function remoteSession(record: SessionRecord, peers: Peers): DialingSession {
  return {
    record,
    isTowline: record.product === PRODUCT,
    bytes: streamMetrics(),
    streams: new StreamSet(),
    switchboard: {
      pendingCount: 0,
      async call(info) {
        const connection = await peers.connect(record.replica);
        const sessionId = `${record.id} ${info.sessionId}`;
        return openStream(connection.openChannel(ReplicaService.Relay.path), { ...info, sessionId });
      },
    },
  };
}
