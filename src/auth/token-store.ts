// What `towline token` does to the file.
import { MiB } from '../bytes/units.js';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { readTextFile, withFileLock, writeAtomically } from '../storage/index.js';
import type { TokenRole } from './identity.js';
import { hashOf, idOfToken, newToken } from './secret.js';
import { checkRecord, formatTokens, hasExpired, parseTokens, type TokenRecord } from './token-format.js';

export const MAX_TOKEN_FILE_BYTES = 4 * MiB;

export interface TokenRequest {
  readonly user: string;
  readonly role: TokenRole;
  readonly namespaces?: readonly string[];
  readonly workloads?: readonly string[];
  readonly hostnames?: readonly string[];
  /** By default it never expires. */
  readonly lifetimeMs?: number;
}

/** All that may be shown of a token. */
export type TokenInfo = Omit<TokenRecord, 'sha256'> & { readonly expired: boolean };

function infoOf(record: TokenRecord): TokenInfo {
  const { id, user, role, namespaces, workloads, hostnames, created, expires } = record;
  return {
    id,
    user,
    role,
    namespaces,
    workloads,
    hostnames,
    created,
    expires: expires ?? undefined,
    expired: hasExpired(record),
  };
}

/** A missing or blank file has nothing to lose, so it counts as one with no tokens. */
async function read(path: string): Promise<TokenRecord[]> {
  const text = await readTextFile(path, MAX_TOKEN_FILE_BYTES).catch((error: unknown) => {
    if (toTowlineError(error).code === 'not-found') return '';
    throw error;
  });
  return text.trim() === '' ? [] : parseTokens(text, path);
}

export async function listTokens(path: string): Promise<TokenInfo[]> {
  return (await read(path)).map(infoOf);
}

/** The only time that the token itself is to be had. */
export function createToken(path: string, request: TokenRequest): Promise<TokenInfo & { token: string }> {
  const { user, role, namespaces = [], workloads = [], lifetimeMs } = request;
  return withFileLock(path, async () => {
    const records = await read(path);
    let made = newToken();
    while (records.some(({ id }) => id === made.id)) made = newToken();
    const record = checkRecord({
      id: made.id,
      sha256: hashOf(made.token),
      user: user.trim(),
      role,
      namespaces: [...new Set(namespaces)],
      workloads: [...new Set(workloads)],
      hostnames: [...(request.hostnames ?? [])],
      created: new Date().toISOString(),
      expires: lifetimeMs === undefined ? undefined : new Date(Date.now() + lifetimeMs).toISOString(),
    });
    const text = formatTokens([...records, record]);
    if (Buffer.byteLength(text) > MAX_TOKEN_FILE_BYTES) {
      throw new TowlineError('limit', `${path} is full; revoke the tokens that have expired or are not needed`);
    }
    await writeAtomically(path, text);
    return { ...infoOf(record), token: made.token };
  });
}

/** Takes an id, or a token that has leaked. */
export function revokeToken(path: string, idOrToken: string): Promise<TokenInfo> {
  const id = idOfToken(idOrToken.trim()) ?? idOrToken.trim().toLowerCase();
  return withFileLock(path, async () => {
    const records = await read(path);
    const record = records.find((candidate) => candidate.id === id);
    // What was given may be most of a secret, so it is not repeated.
    if (!record) throw new TowlineError('not-found', `${path} has no token with that id; see \`towline token list\``);
    await writeAtomically(path, formatTokens(records.filter((other) => other !== record)));
    return infoOf(record);
  });
}
