// Where the API server is, and how to be let in. The library's errors may quote a credential, so none is passed on.
import { existsSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { KubeConfig, type Cluster, type User } from '@kubernetes/client-node';
import { systemCode, TowlineError } from '../../errors/towline-error.js';
import { isLoopback, type Address } from '../../net/address.js';
import { unlessAborted } from '../../time/abort.js';
import { withDeadline } from '../../time/scope.js';
import { readOptionalFile } from '../optional-file.js';

/** A bond redials often, and a credential plugin is slow. */
const REUSE_MS = 60_000;
/** A plugin may wait for a login in a browser. */
const LOGIN_TIMEOUT_MS = 120_000;

export interface ApiAccess extends Address {
  readonly context: string;
  /** What the server's URL has in front of `/api`. */
  readonly prefix: string;
  readonly proxy: string | undefined;
  /** Undefined for a plain server on loopback, such as `kubectl proxy`. */
  readonly tls: Pick<RequestOptions, 'ca' | 'cert' | 'key' | 'servername' | 'rejectUnauthorized'> | undefined;
  readonly headers: Readonly<Record<string, string>>;
}

interface Plugin {
  apiVersion?: string;
  command?: string;
  env?: { name: string; value: string }[] | null;
}

const pluginOf = (user: User): Plugin | undefined => (user.exec as Plugin | null) ?? undefined;

function configFiles(): string[] {
  const named = process.env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  return named.length > 0 ? named : [join(homedir(), '.kube', 'config')];
}

/** Does for a plugin what kubectl does and the library leaves out. */
function completePlugin(plugin: Plugin, folder: string): void {
  if (plugin.command?.includes('/')) plugin.command = resolve(folder, plugin.command);
  const info = { apiVersion: plugin.apiVersion, kind: 'ExecCredential', spec: { interactive: false } };
  plugin.env = [...(plugin.env ?? []), { name: 'KUBERNETES_EXEC_INFO', value: JSON.stringify(info) }];
}

async function readConfig(file: string): Promise<KubeConfig[]> {
  const text = await readOptionalFile(file);
  if (!text?.trim()) return [];
  const config = new KubeConfig();
  try {
    config.loadFromString(text, { onInvalidEntry: 'filter' });
    config.makePathsAbsolute(dirname(file));
    for (const plugin of config.users.flatMap((user) => pluginOf(user) ?? [])) completePlugin(plugin, dirname(file));
  } catch {
    throw new TowlineError('invalid', `${file} is not a kubeconfig; \`kubectl config view\` says what is wrong`);
  }
  return [config];
}

/** As in kubectl, the first file that defines a name wins. With no file, a pod has its service account. */
async function loadConfig(files: string[]): Promise<KubeConfig> {
  const parts = (await Promise.all(files.map(readConfig))).flat();
  const config = new KubeConfig();
  if (parts.length > 0) {
    config.loadFromOptions({
      clusters: parts.flatMap(({ clusters }) => clusters),
      contexts: parts.flatMap(({ contexts }) => contexts),
      users: parts.flatMap(({ users }) => users),
      currentContext: parts.find(({ currentContext }) => currentContext)?.currentContext ?? '',
    });
  } else if (process.env.KUBERNETES_SERVICE_HOST && !process.env.KUBECONFIG) {
    config.loadFromCluster();
    if (!existsSync(config.getCurrentCluster()?.caFile ?? ''))
      throw new TowlineError('invalid', 'this pod has no service account; set automountServiceAccountToken: true');
  } else {
    throw new TowlineError('invalid', `there is no kubeconfig at ${files.join(' or ')}; name one in KUBECONFIG`);
  }
  return config;
}

function choose(config: KubeConfig, name: string): { cluster: Cluster; user: User } {
  const context = config.getContextObject(name);
  if (!context) {
    const problem = name ? `no context "${name}"` : 'no current context';
    const cure = 'name one from `kubectl config get-contexts`, as in kube://CONTEXT/NAMESPACE/SERVICE';
    throw new TowlineError('invalid', `the kubeconfig has ${problem}; ${cure}`);
  }
  const cluster = config.getCluster(context.cluster);
  if (cluster) return { cluster, user: config.getUser(context.user) ?? { name: 'anonymous' } };
  throw new TowlineError(
    'invalid',
    `the context "${name}" has no cluster; set one with \`kubectl config set-context\``,
  );
}

async function credentialsOf(cluster: Cluster, user: User): Promise<Pick<ApiAccess, 'tls' | 'headers'>> {
  const config = new KubeConfig();
  // Proxies are left to Towline's own code, which also follows HTTPS_PROXY.
  config.loadFromClusterAndUser({ ...cluster, proxyUrl: undefined }, user);
  const options: RequestOptions = {};
  try {
    await withDeadline(LOGIN_TIMEOUT_MS, undefined, (late) => unlessAborted(config.applyToHTTPSOptions(options), late));
  } catch (error) {
    const command = pluginOf(user)?.command;
    const source = command ? `the credential plugin ${command}` : `a file or provider of the user "${user.name}"`;
    const problem = systemCode(error) === 'ENOENT' ? 'needs a file that is missing' : 'failed';
    throw new TowlineError('unauthenticated', `${source} ${problem}; \`kubectl version\` shows why`);
  }
  const { ca, cert, key, servername, rejectUnauthorized = true, auth } = options;
  const given = Object.entries(options.headers ?? {}).map(([name, value]) => [name, String(value).trim()] as const);
  const basic = auth ? { Authorization: `Basic ${Buffer.from(auth).toString('base64')}` } : undefined;
  return {
    tls: { ca, cert, key, servername, rejectUnauthorized },
    headers: { ...basic, ...Object.fromEntries(given) },
  };
}

async function loadAccess(files: string[], wanted: string | undefined): Promise<ApiAccess> {
  const config = await loadConfig(files);
  const context = wanted ?? config.currentContext;
  const { cluster, user } = choose(config, context);
  const url = URL.canParse(cluster.server) ? new URL(cluster.server) : undefined;
  const host = url?.hostname.replace(/^\[(.*)\]$/, '$1') ?? '';
  const isPlain = url?.protocol === 'http:' && isLoopback(host);
  if (!url || (url.protocol !== 'https:' && !isPlain))
    throw new TowlineError('invalid', `the server of the context "${context}" must be an https:// URL`);
  return {
    context,
    host,
    port: Number(url.port || (isPlain ? 80 : 443)),
    prefix: url.pathname.replace(/\/$/, ''),
    proxy: cluster.proxyUrl,
    ...(isPlain ? { tls: undefined, headers: {} } : await credentialsOf(cluster, user)),
  };
}

const recent = new Map<string, { readonly access: Promise<ApiAccess>; untilMs: number }>();

/** Callers that overlap share one run of a plugin. */
export function accessTo(context: string | undefined): Promise<ApiAccess> {
  const files = configFiles();
  const key = JSON.stringify([files, context]);
  const known = recent.get(key);
  if (known && performance.now() < known.untilMs) return known.access;
  const entry = { access: loadAccess(files, context), untilMs: Infinity };
  recent.set(key, entry);
  entry.access.then(
    () => (entry.untilMs = performance.now() + REUSE_MS),
    () => (entry.untilMs = 0),
  );
  return entry.access;
}

/** For when the API server no longer takes a credential. */
export const forgetCredentials = (): void => recent.clear();
