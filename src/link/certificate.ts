// Node reads X.509 but does not write it. The library that does is large, and its polyfill changes the global
// Reflect, so both are loaded only here and only when called.
import { createPrivateKey, KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import type { KeyPair } from './pem.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** Before any clock that is merely wrong. */
const VALID_FROM = new Date('2000-01-01T00:00:00Z');
/** The date that stands for "no expiry" in RFC 5280. */
const NEVER = new Date('9999-12-31T23:59:59Z');

export interface CertificateRequest {
  readonly name: string;
  /** Names and addresses. */
  readonly hosts: readonly [string, ...string[]];
  readonly isAuthority?: boolean;
  readonly expires?: Date;
  /** By default it signs itself. */
  readonly issuer?: KeyPair & { readonly name: string };
}

function signingKeyOf({ key }: KeyPair): Promise<webcrypto.CryptoKey> {
  const der = createPrivateKey(key).export({ type: 'pkcs8', format: 'der' });
  return webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']);
}

/** A new P-256 key and its certificate. */
export async function makeCertificate(request: CertificateRequest): Promise<KeyPair> {
  const { name, hosts, isAuthority = false, expires = NEVER, issuer } = request;
  await import('reflect-metadata');
  const x509 = await import('@peculiar/x509');
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: [{ CN: [name] }],
    issuer: [{ CN: [issuer?.name ?? name] }],
    notBefore: VALID_FROM,
    notAfter: expires,
    publicKey,
    signingKey: issuer ? await signingKeyOf(issuer) : privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(isAuthority, undefined, true),
      new x509.SubjectAlternativeNameExtension(hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }))),
    ],
  });
  return {
    cert: `${certificate.toString('pem')}\n`,
    key: KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
