import { checkToken } from '../auth/secret.js';
import type { TlsTrust } from '../link/tls-options.js';
import { parseManagerUrl, type ManagerUrl } from '../rpc/manager-url.js';

/** How to reach a manager, and be let in. */
export interface ManagerAccess {
  /** The manager's URL. */
  readonly manager: string;
  readonly token?: string;
  readonly tls?: TlsTrust;
}

/** Throws for a URL or a token that could never work, and gives the URL. */
export function checkAccess({ manager, token }: ManagerAccess): ManagerUrl {
  if (token !== undefined) checkToken(token);
  return parseManagerUrl(manager);
}
