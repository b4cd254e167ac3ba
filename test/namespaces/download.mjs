// `serve PORT BYTES` sends random bytes to its one caller. `fetch PORT` reads them, and stops at each quarter until it
// gets a line on stdin. Both print the hash at the end.
import { createHash, randomBytes } from 'node:crypto';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';

const [mode, port, total] = process.argv.slice(2);
const hash = createHash('sha256');

function* blocks() {
  for (let sent = 0; sent < total; sent += 65_536) {
    const block = randomBytes(65_536);
    hash.update(block);
    yield block;
  }
  console.log(`hash ${hash.digest('hex')}`);
}

if (mode === 'serve') {
  createServer((socket) => pipeline(blocks, socket)).listen(port, '127.0.0.1', () => console.log('serves'));
} else {
  const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
  let [received, quarters] = [0, 0];
  for await (const chunk of connect(port, '127.0.0.1')) {
    hash.update(chunk);
    if ((received += chunk.length) < ((quarters + 1) * total) / 4 || quarters === 2) continue;
    console.log(`quarter ${++quarters}`);
    await lines.next();
  }
  console.log(`hash ${hash.digest('hex')}`);
}
