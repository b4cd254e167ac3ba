// Adds the agent to one pod or pod template, and takes it out again.
import { TowlineError } from '../errors/towline-error.js';
import { checked, podSchema, probesOf, type Container, type Pod, type Service } from './manifest.js';
import { ANNOTATION, parseRecord, PLACES, RECORD_VERSION, type Change, type InjectionRecord } from './record.js';
import { allContainers, isRedirected, planRoutes, type Route } from './routes.js';
import { accessVolume, AGENT_NAME, agentContainer, INIT_NAME, initContainer } from './sidecar.js';
import { isAgentsOwn, VOLUME_NAME, type SidecarOptions } from './sidecar.js';
import type { Path, YamlEditor } from './yaml-editor.js';

export interface InjectOptions extends SidecarOptions {
  /** By default the first. */
  readonly container?: string;
  /** Names, or `NUMBER[/udp]`. By default all that the container declares. */
  readonly ports?: readonly string[];
}

export interface Workload {
  readonly name: string;
  /** To the pod or its template, in the document. */
  readonly path: Path;
  /** Those of the input that are in its namespace. */
  readonly services: readonly Service[];
}

const ADDED = [
  ['containers', AGENT_NAME],
  ['initContainers', INIT_NAME],
  ['volumes', VOLUME_NAME],
] as const;

function pathTo({ spec }: Pod, container: Container): Path {
  const list = spec.containers.includes(container) ? 'containers' : 'initContainers';
  return ['spec', list, spec[list].indexOf(container)];
}

/** Applies a change, unless what it would replace is no longer there. */
function apply(editor: YamlEditor, root: Path, pod: Pod, { container: name, at, from, to }: Change): void {
  const container = allContainers(pod).find((it) => it.name === name);
  if (!container) return;
  const places = [
    ...container.ports.map((it, index) => ({ at: 'ports', path: ['ports', index, 'name'], port: it.name })),
    ...probesOf(container).map((it) => ({ ...it, at: it.path.join('.') })),
  ];
  const place = places.find((it) => it.at === at && it.port === `${from}`);
  if (place) editor.set([...root, ...pathTo(pod, container), ...place.path], to);
}

function changesFor(route: Route, pod: Pod, app: Container): Change[] {
  const moveProbes = (container: Container, matches: (port: string) => boolean, to: Change['to']): Change[] =>
    probesOf(container)
      .filter(({ port }) => matches(port))
      .map(({ path, port }) => ({ container: container.name, at: path.join('.'), from: Number(port) || port, to }));

  const { name, appPort, protocol, probePort } = route;
  if (name !== undefined) {
    const to = `tl-${protocol}-${appPort}`;
    return [{ container: app.name, at: 'ports', from: name, to }, ...moveProbes(app, (port) => port === name, to)];
  }
  if (probePort === undefined) return [];
  return allContainers(pod).flatMap((container) => {
    const names = container.ports.filter((it) => it.containerPort === appPort).map((it) => it.name);
    return moveProbes(container, (port) => port === `${appPort}` || names.includes(port), probePort);
  });
}

function copyEnv(editor: YamlEditor, appPath: Path, app: Container): unknown[] {
  return app.env.flatMap(({ name, valueFrom }, index) => {
    if (isAgentsOwn(name)) return [];
    const copy = editor.copy([...appPath, 'env', index]);
    // With no name, it would tell of the agent's own resources.
    if (valueFrom?.resourceFieldRef && !valueFrom.resourceFieldRef.containerName) {
      copy.setIn(['valueFrom', 'resourceFieldRef', editor.toNode('containerName')], editor.toNode(app.name));
    }
    return [copy];
  });
}

function appOf({ spec }: Pod, name: string | undefined): Container {
  if (/^(true|yes|on|y)$/i.test(spec.hostNetwork ?? '')) {
    throw new TowlineError('invalid', "it has hostNetwork, so the agent would take the node's ports; leave it out");
  }
  const clash = ADDED.find(([list, added]) => spec[list].some((it) => it.name === added));
  if (clash) throw new TowlineError('invalid', `it has a ${clash[1]} that inject did not add; remove or rename that`);
  const app = spec.containers.find((it) => name === undefined || it.name === name);
  if (app) return app;
  const names = spec.containers.map((it) => it.name).join(', ');
  throw new TowlineError(
    'invalid',
    names ? `it has no container "${name}"; use ${names}` : 'it has no container; add one',
  );
}

export function addAgent(editor: YamlEditor, { name, path, services }: Workload, options: InjectOptions): void {
  const pod = checked(podSchema, editor.read(path));
  const app = appOf(pod, options.container);
  const routes = planRoutes(pod, app, options.ports ?? [], services);
  const appPath = [...path, ...pathTo(pod, app)];
  const env = copyEnv(editor, appPath, app);
  const envFrom = app.envFrom.map((_, index) => editor.copy([...appPath, 'envFrom', index]));

  const changed = routes.flatMap((route) => changesFor(route, pod, app));
  for (const change of changed) apply(editor, path, pod, change);

  const needsInit = routes.some(isRedirected);
  const record: InjectionRecord = { version: RECORD_VERSION, made: {}, changed };
  for (const place of PLACES.filter((it) => needsInit || it !== 'spec.initContainers')) {
    record.made[place] = editor.ensure([...path, ...place.split('.')], place.startsWith('spec') ? [] : {});
  }
  const spec = [...path, 'spec'];
  editor.append([...spec, 'containers'], agentContainer({ workload: name, pod, app, routes, env, envFrom }, options));
  if (needsInit) editor.append([...spec, 'initContainers'], initContainer(routes, options));
  editor.append([...spec, 'volumes'], accessVolume(options));
  editor.set([...path, 'metadata', 'annotations', ANNOTATION], JSON.stringify(record));
}

/** Does nothing to a pod with no annotation. */
export function removeAgent(editor: YamlEditor, { path }: Workload): void {
  const annotation = [...path, 'metadata', 'annotations', ANNOTATION];
  const text = editor.read(annotation);
  if (typeof text !== 'string') return;
  const { made, changed } = parseRecord(text);
  const pod = checked(podSchema, editor.read(path));

  for (const change of changed) apply(editor, path, pod, { ...change, from: change.to, to: change.from });
  for (const [list, name] of ADDED) {
    const index = pod.spec[list].findIndex((it) => it.name === name);
    if (index >= 0) editor.delete([...path, 'spec', list, index]);
  }
  editor.delete(annotation);
  for (const place of PLACES.toReversed()) {
    if (made[place]) editor.vacate([...path, ...place.split('.')], made[place]);
  }
}
