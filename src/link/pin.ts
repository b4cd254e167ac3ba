import { createHash, type X509Certificate } from 'node:crypto';
import { TowlineError } from '../errors/towline-error.js';

/** The SHA-256 of the public key, so that a pin outlives a renewal with the same key. Safe in a URL and a shell. */
export function pinOf({ publicKey }: X509Certificate): string {
  const digest = createHash('sha256').update(publicKey.export({ type: 'spki', format: 'der' }));
  return `sha256:${digest.digest('base64url')}`;
}

/** Reads `sha256:` and a digest in base64url, base64 or hex, and gives the spelling of `pinOf`. */
export function parsePin(text: string): string {
  const [, digest = ''] = /^sha256:(.*)$/i.exec(text) ?? [];
  const hex = digest.replaceAll(':', '');
  if (/^[\da-f]{64}$/i.test(hex)) return `sha256:${Buffer.from(hex, 'hex').toString('base64url')}`;
  if (/^[\w+/-]{43}=?$/.test(digest)) return `sha256:${Buffer.from(digest, 'base64').toString('base64url')}`;
  throw new TowlineError('invalid', 'not a pin; write sha256: and 43 characters of base64 or 64 of hex');
}
