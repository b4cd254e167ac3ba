import { WireDuplex } from '../bytes/wire-duplex.js';
import { TowlineError } from '../errors/towline-error.js';
import { ignore } from '../time/abort.js';

/** What TLS runs on. TLS destroys it as soon as its last bytes are written, and no kernel is there to see them off. */
export class TlsCarrier extends WireDuplex {
  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    if (error || !this.writableEnded || this.writableLength > 0) return super._destroy(error, done);
    const { wire } = this;
    const data = (): void => wire.reset(new TowlineError('aborted', 'data came after the close'));
    wire.listen({ data, end: ignore, drain: ignore, close: ignore });
    wire.end();
    wire.resume();
    done();
  }
}
