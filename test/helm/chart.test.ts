import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { VERSION } from '../../src/version.js';
import { dryProgram } from '../cli/support.js';
import { agentArguments, injected, objectsOf, podSpecOf, SHOP } from '../inject/support.js';
import { runTowline, startTowline, tempFolder } from '../support/towline.js';
import { KUBECHECK_PATH } from './global-setup.mjs';

const CHART = fileURLToPath(new URL('../../deploy/towline', import.meta.url));
const EXISTING = { tls: { existingSecret: 'own', ca: 'PEM\n' }, tokens: { existingSecret: 'own' } };
const REPLICATED = { ...EXISTING, replicas: 3, redis: { existingSecret: 'redis' } };

const kubecheck = (args, input) => execFileSync(KUBECHECK_PATH, args, { input, encoding: 'utf8', stdio: 'pipe' });
const render = (values = {}, existing = []) => kubecheck(['render', CHART], JSON.stringify({ values, existing }));
const decode = (text) =>
  kubecheck(['decode'], text)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const ofKind = (objects, kind) => objects.filter((it) => it.kind === kind);
const podOf = (objects) => ofKind(objects, 'Deployment')[0].spec.template.spec;

const installed = decode(render());

/** Writes the Secrets and the CA into one folder, and gives a function that points arguments there. */
function mount(objects) {
  const folder = tempFolder();
  const secrets = Object.assign({}, ...ofKind(objects, 'Secret').map(({ data }) => data));
  for (const name of ['tls.crt', 'tls.key', 'tokens.json', 'admin-token']) {
    writeFileSync(join(folder, name), Buffer.from(secrets[name], 'base64'));
  }
  writeFileSync(join(folder, 'ca.crt'), ofKind(objects, 'ConfigMap')[0].data['ca.crt']);
  return { folder, local: (args) => args.map((it) => it.replace(/=\/.*\//, `=${folder}/`)) };
}

test('the decoder is strict', () => {
  expect(() => decode(SHOP.replace('image:', 'imag:'))).toThrow(/unknown field/);
});

test("inject's output decodes, and its values mean what they did", () => {
  const { containers, volumes } = podOf(decode(injected(SHOP)));
  expect(containers.map(({ name }) => name)).toEqual(['app', 'towline-agent']);
  expect(volumes[0].configMap.defaultMode).toBe(0o644);
  const list = { apiVersion: 'v1', kind: 'List', items: objectsOf(SHOP) };
  expect(decode(injected(JSON.stringify(list), { tokenSecret: 'on' }))).toHaveLength(2);
});

test('by default the manager is confined, and may only review tokens', () => {
  const { securityContext, containers } = podOf(installed);
  expect(securityContext.runAsNonRoot).toBe(true);
  expect(containers[0]).toMatchObject({
    image: `towline:${VERSION}`,
    securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  });
  expect(ofKind(installed, 'ClusterRole')[0].rules).toEqual([
    { apiGroups: ['authentication.k8s.io'], resources: ['tokenreviews'], verbs: ['create'] },
  ]);
  expect(ofKind(installed, 'NetworkPolicy')[0].spec.ingress).toMatchObject([{ ports: [{ port: 8081 }] }]);
});

test('an upgrade keeps the key, the CA and the token, and another install has its own', () => {
  const secrets = ofKind(installed, 'Secret');
  expect(decode(render({}, secrets))).toEqual(installed);
  const others = ofKind(decode(render()), 'Secret');
  for (const index of [0, 1]) expect(others[index].data).not.toEqual(secrets[index].data);
});

test('replicas get Redis and a disruption budget, and existing Secrets are used', () => {
  const objects = decode(render({ ...REPLICATED, agentNamespaces: ['shop', '123'] }));
  expect(ofKind(objects, 'PodDisruptionBudget')).toHaveLength(1);
  expect(ofKind(objects, 'Secret')).toEqual([]);
  expect(ofKind(objects, 'ConfigMap').map(({ metadata }) => metadata.namespace)).toEqual(['shop', '123']);
  expect(podOf(objects).volumes.map(({ secret }) => secret.secretName)).toEqual(['own', 'own']);
});

test('the ServiceMonitor names a port that a Service has', () => {
  const networkPolicy = { metricsFrom: [{ podSelector: {} }] };
  const objects = objectsOf(render({ ...EXISTING, networkPolicy, serviceMonitor: { enabled: true } }));
  const [monitor] = ofKind(objects, 'ServiceMonitor');
  const builtIn = decode(objects.flatMap((it) => (it === monitor ? [] : stringify(it))).join('---\n'));
  const ports = ofKind(builtIn, 'Service').flatMap(({ spec }) => spec.ports.map(({ name }) => name));
  expect(ports).toContain(monitor.spec.endpoints[0].port);
});

test.each([
  [{ replicas: 2 }, /needs Redis/],
  [{ replica: 2 }, /replica/],
  [{ serviceMonitor: { enabled: true } }, /metricsFrom/],
  [{ tokens: { existingSecret: 'own', extra: [{}] } }, /no effect/],
])('%j does not render', (values, message) => {
  expect(() => render({ ...EXISTING, ...values })).toThrow(message);
});

test('the manager knows every flag and variable that the chart gives it', async () => {
  const [{ args, env }] = podOf(decode(render(REPLICATED))).containers;
  const program = await dryProgram();
  await program.parseAsync(mount(installed).local(args), { from: 'user' });
  const help = program.commands.find((it) => it.name() === 'manager').helpInformation();
  for (const { name } of env) expect(help).toContain(name);
});

test("an injected agent registers with the chart's manager, by its CA and an extra token", async () => {
  const home = tempFolder();
  const made = await runTowline(['token', 'create', '--user=orders', '--role=agent', '--tokens=t.json'], { home });
  const { tokens: extra } = JSON.parse(readFileSync(join(home, 't.json'), 'utf8'));
  const objects = decode(render({ tls: { extraHosts: ['localhost'] }, tokens: { review: false, extra } }));
  const { folder, local } = mount(objects);
  writeFileSync(join(folder, 'token'), made.events[0].token);

  const [{ args, readinessProbe }] = podOf(objects).containers;
  const { ready } = await startTowline(local(args).map((it) => it.replace(/=:\d+/, '=127.0.0.1:0')));
  expect((await fetch(`http://127.0.0.1:${ready.admin.port}${readinessProbe.httpGet.path}`)).status).toBe(200);

  const manager = `grpcs://localhost:${ready.listen[0].port}`;
  const [, agent] = podSpecOf(injected(SHOP, { manager })).containers;
  await startTowline(local(agentArguments(agent)).map((it) => it.replace(/^--port=\d+/, '--port=127.0.0.1:0')));
  const listed = await runTowline([
    'list',
    '-n',
    'shop',
    '-m',
    ready.urls[0],
    '--token-file',
    join(folder, 'admin-token'),
  ]);
  expect(listed.stdout).toContain('orders');
});
