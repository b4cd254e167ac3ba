// What a kube:// URL names.
import { unescape } from 'node:querystring';
import { TowlineError } from '../../errors/towline-error.js';
import type { LinkUrl } from '../link.js';

const LABEL = '[a-z\\d](?:[a-z\\d-]{0,61}[a-z\\d])?';
/** Read from the right, since a context's name may hold slashes, as an ARN does. */
const TARGET = new RegExp(`^(?:(.+)/)?(${LABEL})/(${LABEL})(?::(${LABEL}))?/?$`);

export interface Target {
  /** By default the kubeconfig's current one. */
  readonly context: string | undefined;
  readonly namespace: string;
  readonly service: string;
  /** The name or the number of one of the Service's ports. */
  readonly port: string | undefined;
}

export function parseTarget(path = ''): Target {
  const [, context, namespace, service, port] = TARGET.exec(path) ?? [];
  if (namespace && service) return { context: context && unescape(context), namespace, service, port };
  throw new TowlineError('invalid', 'not a Service; write it like kube://[CONTEXT/]NAMESPACE/SERVICE, in lower case');
}

export function hasTls({ options }: LinkUrl): boolean {
  const value = options.get('tls') ?? 'on';
  if (value !== 'on' && value !== 'off') throw new TowlineError('invalid', `tls= takes on or off, not "${value}"`);
  return value === 'on';
}
