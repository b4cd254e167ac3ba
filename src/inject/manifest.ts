// The parts of Kubernetes' objects that inject reads. Every scalar arrives as text.
import { z } from 'zod';
import { TowlineError } from '../errors/towline-error.js';

const list = <T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const text = z.string().nullish();
const texts = z.record(z.string(), text).nullish();
const portNumber = z
  .string()
  .refine((it) => /^[1-9]\d*$/.test(it) && Number(it) < 65_536, 'expected a port from 1 to 65535')
  .transform(Number);
const protocol = text.transform((it) => it ?? 'TCP');
const named = z.object({ name: z.string() });

const target = z.object({ port: z.string(), host: text }).nullish();
const handler = z.object({ httpGet: target, tcpSocket: target, grpc: target }).nullish();

const container = named.extend({
  ports: list(z.object({ name: text, containerPort: portNumber, protocol })),
  env: list(
    named.extend({ valueFrom: z.object({ resourceFieldRef: z.object({ containerName: text }).nullish() }).nullish() }),
  ),
  envFrom: list(z.unknown()),
  volumeMounts: list(named.extend({ mountPath: z.string(), subPath: text, subPathExpr: text })),
  livenessProbe: handler,
  readinessProbe: handler,
  startupProbe: handler,
  lifecycle: z.object({ postStart: handler, preStop: handler }).nullish(),
});

export const podSchema = z.object({
  metadata: z.object({ labels: texts, annotations: texts }).nullish(),
  spec: z.object({
    hostNetwork: text,
    securityContext: z.object({ runAsUser: text }).nullish(),
    containers: list(container),
    initContainers: list(container),
    volumes: list(named),
  }),
});

export const objectSchema = z.object({
  apiVersion: z.string(),
  kind: z.string(),
  metadata: z.object({ name: text, namespace: text }).nullish(),
  items: z.unknown().optional(),
});

export const serviceSchema = z.object({
  metadata: z.object({ namespace: text }).nullish(),
  spec: z.object({ selector: texts, ports: list(z.object({ port: z.string(), targetPort: text, protocol })) }),
});

export type Pod = z.output<typeof podSchema>;
export type Container = z.output<typeof container>;
export type Service = z.output<typeof serviceSchema>;

export function checked<T>(schema: z.ZodType<T>, data: unknown): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new TowlineError('invalid', `${issue?.path.join('.') || 'the pod'}: ${issue?.message}; correct it`);
}

/** The ports of the pod that the kubelet dials for a container's probes and hooks. */
export function probesOf(it: Container): { path: string[]; port: string }[] {
  const handlers = {
    livenessProbe: it.livenessProbe,
    readinessProbe: it.readinessProbe,
    startupProbe: it.startupProbe,
    'lifecycle.postStart': it.lifecycle?.postStart,
    'lifecycle.preStop': it.lifecycle?.preStop,
  };
  return Object.entries(handlers).flatMap(([place, actions]) =>
    Object.entries(actions ?? {}).flatMap(([action, to]) =>
      to ? [{ path: [...place.split('.'), action, 'port'], port: to.port }] : [],
    ),
  );
}
