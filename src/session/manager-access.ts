import type { TlsTrust } from '../link/tls-options.js';

/** How to reach a manager, and be let in. */
export interface ManagerAccess {
  /** The manager's URL. */
  readonly manager: string;
  readonly token?: string;
  readonly tls?: TlsTrust;
}
