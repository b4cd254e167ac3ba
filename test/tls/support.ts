import { recordingLogger } from '../auth/support.js';
import { startCluster } from '../support/cluster.js';
import { TLS_LANE } from '../support/lanes.js';
import { runTowline, startTowline } from '../support/towline.js';

/** A manager process. Its `url` is on loopback and has no pin, whatever it listens on. */
export async function managerWith(args, options = {}) {
  const listen = args.includes('--listen') ? [] : ['--listen', 'tls://127.0.0.1:0'];
  const manager = await startTowline(['manager', ...listen, ...args], options);
  const [printed] = manager.ready.urls;
  const { protocol, port, searchParams } = new URL(printed);
  const url = `${protocol}//127.0.0.1:${port}`;
  return Object.assign(manager, { printed, url, port: Number(port), pin: searchParams.get('pin') });
}

/** A TLS manager in this process, which costs far less. Its `url` has no pin. */
export async function managerShowing({ cert, key }) {
  const logger = recordingLogger();
  const { port } = (await startCluster({ lane: TLS_LANE, tlsCert: cert, tlsKey: key, logger })).manager.addresses[0];
  return { port, url: `grpcs://127.0.0.1:${port}`, log: logger.lines };
}

export const showing = ({ cert, key }) => ['--tls-cert', cert, '--tls-key', key];

export const status = (url, args = [], options = {}) => runTowline(['status', '--manager', url, ...args], options);

export const refusalsOf = ({ stderr }) => stderr.split('\n').filter((line) => line.includes('"audit":"refused"'));
