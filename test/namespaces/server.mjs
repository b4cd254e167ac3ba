// `server.mjs LABEL HOST PORT` answers HTTP and UDP with its label. It runs each command line that it reads, as JSON.
import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';

const [label, host, port] = process.argv.slice(2);
const http = createServer((request, response) => {
  response.write(label);
  request.pipe(response);
});
const udp = createSocket(host.includes(':') ? 'udp6' : 'udp4');
udp.on('message', (data, from) => udp.send([label, data], from.port, from.address));
await Promise.all([
  once(http.listen(Number(port), host), 'listening'),
  once(udp.bind(Number(port), host), 'listening'),
]);
console.log(`${label} serves`);

for await (const line of createInterface({ input: process.stdin })) {
  const { id, command } = JSON.parse(line);
  execFile(command[0], command.slice(1), { timeout: 20_000 }, (error, stdout, stderr) =>
    console.log(JSON.stringify({ id, code: error ? error.code : 0, stdout, stderr })),
  );
}
