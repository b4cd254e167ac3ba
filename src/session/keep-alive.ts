import { TowlineError } from '../errors/towline-error.js';
import type { Connection } from '../rpc/connection.js';
import { ignore, onAbort } from '../time/abort.js';
import { HEARTBEAT_INTERVAL_MS, SilenceWatch } from './silence.js';

/** For a connection that has no Attach call: `ping` is its heartbeat, and silence destroys it. */
export function keepAlive(connection: Connection, ping: () => Promise<unknown>): void {
  const silence = new SilenceWatch(connection.pipe, () =>
    connection.destroy(new TowlineError('unavailable', 'the peer went silent')),
  );
  const timer = setInterval(() => void ping().then(() => silence.heartbeat(), ignore), HEARTBEAT_INTERVAL_MS);
  onAbort(connection.signal, () => {
    clearInterval(timer);
    silence.stop();
  });
}
