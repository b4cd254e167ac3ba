// Node reads X.509 and signs, but does not write it. This is the one shape that Towline needs, after RFC 5280.
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { ipBytes } from '../net/address.js';
import type { KeyPair } from './pem.js';

const TAG = { boolean: 1, integer: 2, bits: 3, octets: 4, oid: 6, utf8: 12, utcTime: 23, time: 24, set: 0x31 };
const FIELD = { version: 0xa0, extensions: 0xa3, dnsName: 0x82, ipAddress: 0x87 };
const OID = { ecdsaSha256: '2a8648ce3d040302', commonName: '550403', altNames: '551d11', constraints: '551d13' };
const VERSION_3 = 2;
/** Before any clock that is merely wrong. */
const VALID_FROM = new Date('2000-01-01T00:00:00Z');
/** The date that stands for "no expiry". */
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

function element(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.of(tag, ...size), body]);
}

const sequence = (...parts: Buffer[]): Buffer => element(0x30, ...parts);
const oid = (hex: string): Buffer => element(TAG.oid, Buffer.from(hex, 'hex'));
const TRUE = element(TAG.boolean, Buffer.of(0xff));

const commonName = (name: string): Buffer =>
  sequence(element(TAG.set, sequence(oid(OID.commonName), element(TAG.utf8, Buffer.from(name)))));

const altName = (host: string): Buffer =>
  isIP(host) ? element(FIELD.ipAddress, Buffer.from(ipBytes(host))) : element(FIELD.dnsName, Buffer.from(host));

function time(date: Date): Buffer {
  const text = Buffer.from(date.toISOString().replace(/[-:T]|\.\d+/g, ''));
  return date.getUTCFullYear() < 2050 ? element(TAG.utcTime, text.subarray(2)) : element(TAG.time, text);
}

/** A new P-256 key and its certificate. */
export function makeCertificate({ name, hosts, isAuthority, expires = NEVER, issuer }: CertificateRequest): KeyPair {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const algorithm = sequence(oid(OID.ecdsaSha256));
  const extensions = sequence(
    sequence(oid(OID.constraints), TRUE, element(TAG.octets, isAuthority ? sequence(TRUE) : sequence())),
    sequence(oid(OID.altNames), element(TAG.octets, sequence(...hosts.map(altName)))),
  );
  const signed = sequence(
    element(FIELD.version, element(TAG.integer, Buffer.of(VERSION_3))),
    // The first byte keeps the serial number positive, and in its shortest form.
    element(TAG.integer, Buffer.of(1), randomBytes(16)),
    algorithm,
    commonName(issuer?.name ?? name),
    sequence(time(VALID_FROM), time(expires)),
    commonName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    element(FIELD.extensions, extensions),
  );
  const signature = element(TAG.bits, Buffer.of(0), sign('sha256', signed, issuer?.key ?? privateKey));
  return {
    cert: new X509Certificate(sequence(signed, algorithm, signature)).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
