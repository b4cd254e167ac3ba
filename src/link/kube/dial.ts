import { createHash } from 'node:crypto';
import { SocketWire } from '../../bytes/socket-wire.js';
import { toTowlineError } from '../../errors/towline-error.js';
import { unlessAborted } from '../../time/abort.js';
import type { DialOptions, Link, LinkUrl } from '../link.js';
import { TlsCarrier } from '../tls-carrier.js';
import { secureClient } from '../tls-dial.js';
import { HTTP2 } from '../tls-options.js';
import { KubeApi } from './api.js';
import { accessTo, type ApiAccess } from './config.js';
import { findBackend } from './pods.js';
import { forwardPort } from './port-forward.js';
import { hasTls, parseTarget } from './target.js';

/** Two clusters may each have a Service of one name, with a key of its own. */
function clusterLabel({ host, port, prefix }: ApiAccess): string {
  return `cluster-${createHash('sha256').update(`${host} ${port} ${prefix}`).digest('hex').slice(0, 12)}`;
}

/** The link has no addresses, since those of its socket are not the manager's, nor what the manager sees. */
export async function dialKube(url: LinkUrl, options: DialOptions): Promise<Link> {
  const { affinity = {}, signal } = options;
  const target = parseTarget(url.path);
  const api = new KubeApi(await unlessAborted(accessTo(target.context), signal), options, url.options);
  const backend = await findBackend(api, target, affinity.peer);
  affinity.peer ??= backend.uid;
  const wire = await forwardPort(api, target.namespace, backend);
  if (!hasTls(url)) return { wire };
  const service = `${target.service}.${target.namespace}`;
  const knownAs = { ...url, host: `${service}.${clusterLabel(api.access)}`, port: backend.servicePort };
  const carrier = new TlsCarrier(wire);
  let failure: Error | undefined;
  carrier.on('error', (error) => (failure = error));
  try {
    const socket = await secureClient(knownAs, options, () => Promise.resolve(carrier), HTTP2, `${service}.svc`);
    return { wire: new SocketWire(socket) };
  } catch (cause) {
    const error = toTowlineError(failure ?? cause);
    wire.reset(error);
    throw error;
  }
}
