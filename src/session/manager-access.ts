import { checkToken } from '../auth/secret.js';
import { toTowlineError } from '../errors/towline-error.js';
import type { TlsTrust } from '../link/tls-options.js';
import { parseManagerUrl, type ManagerUrl } from '../rpc/manager-url.js';
import { readTextFile } from '../storage/read-text-file.js';

const MAX_TOKEN_TEXT_BYTES = 16_384;

/** How to reach a manager, and be let in. */
export interface ManagerAccess {
  /** The manager's URL. */
  readonly manager: string;
  readonly token?: string;
  readonly tls?: TlsTrust;
}

export interface RotatingToken {
  /** A file that holds the token. It is read for each new connection, and beats `token`. */
  readonly tokenFile?: string;
}

export async function readToken(file: string): Promise<string> {
  const text = await readTextFile(file, MAX_TOKEN_TEXT_BYTES);
  try {
    return checkToken(text);
  } catch (error) {
    throw toTowlineError(error, file);
  }
}

/** Throws for a URL or a token that could never work, and gives the URL. */
export function checkAccess({ manager, token }: ManagerAccess): ManagerUrl {
  if (token !== undefined) checkToken(token);
  return parseManagerUrl(manager);
}
