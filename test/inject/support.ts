import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments } from 'yaml';
import { inject, removeInjection } from '../../src/inject/inject.js';

export const SHOP_PATH = fileURLToPath(new URL('shop.yaml', import.meta.url));
export const SHOP = readFileSync(SHOP_PATH, 'utf8');
export const POD = `apiVersion: v1
kind: Pod
metadata:
  name: web
  labels:
    app: web
spec:
  containers:
  - name: web
    ports:
    - containerPort: 80
      name: http
`;
const OPTIONS = { image: 'towline:1', manager: 'grpcs://towline.towline.svc:8081', caConfigMap: 'towline-ca' };

export const injected = (text, options = {}) => inject([{ name: 'in.yaml', text }], { ...OPTIONS, ...options }).text;
export const removed = (text) => removeInjection([{ name: 'in.yaml', text }]).text;
export const objectsOf = (text) => parseAllDocuments(text, { version: '1.1' }).map((it) => it.toJS());
export const podSpecOf = (text) => objectsOf(text).find(({ kind }) => kind === 'Deployment').spec.template.spec;

/** A container's arguments, as the kubelet expands them. */
export function agentArguments({ args }, podIp = '127.0.0.1') {
  const values = { TOWLINE_POD_NAMESPACE: 'shop', TOWLINE_POD_NAME: 'orders-0', TOWLINE_POD_IP: podIp };
  return args.map((it) => it.replace(/\$\((\w+)\)/g, (_, name) => values[name]));
}
