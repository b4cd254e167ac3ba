import { TowlineError } from '../errors/towline-error.js';
import type { Link } from '../link/link.js';

/** A new caller must not wait for a link to resume: refused here, it goes to the app. */
export function requireLinkUp(link: Link | undefined): void {
  if (link?.resumption?.isDown) throw new TowlineError('unavailable', 'the link is down, and may yet resume');
}
