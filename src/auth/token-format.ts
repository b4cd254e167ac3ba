// The token file's text. docs/security.md describes it.
import { z } from 'zod';
import { TowlineError } from '../errors/towline-error.js';
import { foldName } from '../sni/hostname.js';
import { TOKEN_ROLES } from './identity.js';
import { TOKEN_ID } from './secret.js';

const VERSION = 1;

const patterns = z.array(z.string().regex(/^(?!\.$)[\w.*-]{1,253}$/, 'use letters, digits, "-", "_", "." and "*"'));
const time = z.iso
  .datetime({ offset: true, error: 'write it like 2026-01-31T09:00:00Z' })
  .transform((text) => new Date(text).toISOString());

// Strict, because a mistyped key would otherwise leave a token wider or longer-lived than was meant.
const RECORD = z.strictObject({
  id: z.string().regex(TOKEN_ID, 'use 8 hex digits'),
  sha256: z.string().regex(/^[\da-f]{64}$/, 'use 64 hex digits'),
  user: z
    .string()
    .regex(/^[^\p{C}\p{Zl}\p{Zp}]{1,253}$/u, 'use 1 to 253 printable characters')
    .normalize(),
  role: z.enum(TOKEN_ROLES),
  namespaces: patterns,
  workloads: patterns,
  hostnames: patterns.default([]).transform((names) => [...new Set(names.map(foldName))]),
  created: time,
  expires: time.nullish(),
});
const FILE = z.strictObject({ version: z.literal(VERSION), tokens: z.array(RECORD) });
const VERSIONED = z.object({ version: z.number() });

export type TokenRecord = z.infer<typeof RECORD>;

export const hasExpired = ({ expires }: Pick<TokenRecord, 'expires'>, nowMs = Date.now()): boolean =>
  typeof expires === 'string' && Date.parse(expires) <= nowMs;

export function checkRecord(record: TokenRecord): TokenRecord {
  const { data, error } = RECORD.safeParse(record);
  if (data) return data;
  const [issue] = error.issues;
  throw new TowlineError('invalid', `bad ${String(issue?.path[0]).replace(/s$/, '')}: ${issue?.message}`);
}

export const formatTokens = (tokens: readonly TokenRecord[]): string =>
  `${JSON.stringify({ version: VERSION, tokens }, null, 2)}\n`;

export function parseTokens(text: string, path: string): TokenRecord[] {
  const damaged = (why: string): TowlineError =>
    new TowlineError('invalid', `${path} is damaged or is not a token file (${why}); mend it, or move it away`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the text, which may be a secret in the wrong file.
    const offset = /at position (\d+)/.exec(String(error))?.[1];
    throw damaged(offset ? `bad JSON in line ${text.slice(0, Number(offset)).split('\n').length}` : 'bad JSON');
  }
  const version = VERSIONED.safeParse(json).data?.version ?? VERSION;
  if (version > VERSION) {
    throw new TowlineError('unsupported', `${path} has version ${version}, and this reads ${VERSION}; upgrade Towline`);
  }
  const { data, error } = FILE.safeParse(json);
  const [issue] = error?.issues ?? [];
  if (!data) throw damaged([issue?.path.join('.'), issue?.message.slice(0, 200)].filter(Boolean).join(': '));
  if (new Set(data.tokens.map(({ id }) => id)).size < data.tokens.length) throw damaged('two tokens have one id');
  return data.tokens;
}
