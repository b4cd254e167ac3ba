import { createPrivateKey, X509Certificate } from 'node:crypto';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { readTextFile } from '../storage/index.js';

/** Both are PEM. `cert` is a chain that starts with the key's own certificate. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

const BLOCK = /-----BEGIN ([A-Z\d ]+)-----([^]*?)-----END \1-----/g;

async function readBlocks(path: string, kind: 'CERTIFICATE' | 'PRIVATE KEY'): Promise<string[]> {
  const text = await readTextFile(path).catch((error: unknown) => {
    throw new TowlineError('invalid', toTowlineError(error).message, { cause: error });
  });
  const blocks = [...text.matchAll(BLOCK)];
  if (blocks.length < text.split('-----BEGIN').length - 1) {
    throw new TowlineError('invalid', `${path} has a PEM block with no END line; copy the whole file again`);
  }
  const wanted = blocks.filter(([, label]) => label?.endsWith(kind));
  if (wanted.length === 0) throw new TowlineError('invalid', `${path} has no ${kind} block; give a PEM file with one`);
  if (wanted.some(([block]) => /^-----BEGIN ENCRYPTED|Proc-Type:/.test(block))) {
    throw new TowlineError('invalid', `the key in ${path} has a passphrase; give a copy without one`);
  }
  // Editors, mail and YAML indent and rewrap PEM, which OpenSSL then refuses.
  return wanted.map(([, label, body = '']) => {
    const lines = body.replace(/\\[rn]|\s/g, '').match(/.{1,64}/g) ?? [];
    return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----`, ''].join('\n');
  });
}

function parsed<T>(path: string, what: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw new TowlineError('invalid', `${what} in ${path} is damaged; copy the file again`, { cause });
  }
}

/** Every certificate in a file, as clean PEM. */
export async function readCertificates(path: string): Promise<string> {
  const blocks = await readBlocks(path, 'CERTIFICATE');
  return blocks.map((block) => parsed(path, 'a certificate', () => new X509Certificate(block).toString())).join('');
}

/** The two paths may be the same. */
export async function readKeyPair(certPath: string, keyPath: string): Promise<KeyPair> {
  const cert = await readCertificates(certPath);
  const [key = ''] = await readBlocks(keyPath, 'PRIVATE KEY');
  const privateKey = parsed(keyPath, 'the key', () => createPrivateKey(key));
  if (new X509Certificate(cert).checkPrivateKey(privateKey)) return { cert, key };
  const problem = `the key in ${keyPath} does not belong to the first certificate in ${certPath}`;
  throw new TowlineError('invalid', `${problem}; give a matching pair, with its own certificate first`);
}
