// Certificates in files, for one test.
import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeCertificate } from '../../src/link/certificate.js';
import { pinOf } from '../../src/link/pin.js';
import { tempFolder } from './towline.js';

/** Self-signed unless the request has an issuer. `cert` and `key` are paths, and `pem` is what they hold. */
export async function certificateFiles(request = {}) {
  const pem = await makeCertificate({ name: 'test', hosts: ['127.0.0.1', 'localhost'], ...request });
  const folder = tempFolder();
  const [cert, key] = [join(folder, 'tls.crt'), join(folder, 'tls.key')];
  writeFileSync(cert, pem.cert);
  writeFileSync(key, pem.key);
  return { folder, cert, key, pem, pin: pinOf(new X509Certificate(pem.cert)) };
}

export async function authority(name = 'test CA') {
  const { cert, pem } = await certificateFiles({ name, isAuthority: true });
  return { cert, issue: (request = {}) => certificateFiles({ issuer: { ...pem, name }, ...request }) };
}
