import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { DEV, filtered, http2Server, OWNERS, webServer } from '../http/support.js';
import { seededBytes, sha256 } from '../support/sockets.js';

const OPTIONS = { env: { PATH: process.env.PATH }, timeout: 20_000 };

const digestOf = async (name, body) => `${name} ${sha256(Buffer.concat(await body.toArray()))}`;
const http1 = (name) => webServer(async (request, response) => response.end(await digestOf(name, request)));
const http2 = (name) =>
  http2Server((stream) => {
    const chunks = [];
    stream.on('data', (chunk) => chunks.push(chunk));
    stream.on('end', () => stream.end(`${name} ${sha256(Buffer.concat(chunks))}`));
  });

test.for([
  [['--http1.0'], http1],
  [['--header', 'Expect: 100-continue'], http1],
  [['--header', 'Transfer-Encoding: chunked'], http1],
  [['--http2'], http1],
  [['--http2-prior-knowledge'], http2],
])('curl uploads to both owners with %j', async ([flags, serve]) => {
  const { port } = await filtered(serve);
  const body = seededBytes(2 << 20);
  for (const owner of OWNERS) {
    const args = ['-q', '-sS', '--fail', '--header', `x-dev: ${DEV[owner]}`, ...flags, '--data-binary', '@-'];
    const upload = promisify(execFile)('curl', [...args, `http://127.0.0.1:${port}/`], OPTIONS);
    upload.child.stdin.end(body);
    expect((await upload).stdout).toBe(`${owner} ${sha256(body)}`);
  }
});
