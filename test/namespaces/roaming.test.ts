// laptop ══ manager, by two cables.
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { CLI_PATH } from '../support/towline.js';
import { Lab } from './lab.js';

const DOWNLOAD = [process.execPath, fileURLToPath(new URL('download.mjs', import.meta.url))];
const TOWLINE = [process.execPath, CLI_PATH];
/** A quarter of it is more than the windows and buffers on the way hold, so each part needs the network. */
const TOTAL_BYTES = String(256 << 20);

test.for(['tcp', 'yamux+tcp'])(
  'over %s, a download keeps its hash while one link goes down and the address on the other changes',
  { timeout: 90_000 },
  async (scheme) => {
    const lab = new Lab();
    onTestFinished(() => lab.remove());
    for (const host of ['manager', 'laptop']) lab.addHost(host);
    for (const [cable, net] of Object.entries({ wire: '10.1.0', wifi: '10.2.0' })) {
      const pair = `link add ${cable} up type veth peer name ${cable} netns ${lab.namespaceOf('laptop')}`;
      lab.ip('manager', pair, `address add ${net}.1/24 dev ${cable}`);
      lab.ip('laptop', `link set ${cable} up`, `address add ${net}.2/24 dev ${cable}`);
    }
    const server = lab.start('manager', [...DOWNLOAD, 'serve', '9000', TOTAL_BYTES]);
    const manager = lab.start('manager', [...TOWLINE, 'manager', '--json', '--listen', '0.0.0.0:8081', '--insecure']);
    await Promise.all([server.says(/serves/), manager.says(/"ready"/)]);
    const url = `${scheme}://10.1.0.1:8081?path=tcp://10.2.0.1:8081&resume=60s`;
    await lab.start('laptop', [...TOWLINE, 'forward', '--json', '-m', url, '9001:127.0.0.1:9000']).says(/"ready"/);

    const download = lab.start('laptop', [...DOWNLOAD, 'fetch', '9001', TOTAL_BYTES]);
    await download.says(/quarter 1/);
    download.child.stdin.write('\n');
    lab.ip('laptop', 'link set wire down');
    await download.says(/quarter 2/);
    download.child.stdin.end('\n');
    lab.ip('laptop', 'address del 10.2.0.2/24 dev wifi', 'address add 10.2.0.3/24 dev wifi');

    const [[, received], [, sent]] = await Promise.all([download.says(/hash (\w+)\n/), server.says(/hash (\w+)\n/)]);
    expect(received).toBe(sent);
    const { stdout } = await lab.start('manager', [...TOWLINE, 'status', '--json']).closed;
    const paths = JSON.parse(stdout).sessions.flatMap((session) => session.paths.filter(({ isUp }) => isUp));
    expect(paths.map(({ name }) => name)).toContainEqual(expect.stringContaining('10.2.0.3'));
  },
);
