// The keys of towline.yaml. After a change, `npm run schema` writes schema/towline.schema.json again.
import { z } from 'zod';
import { parseRoute } from '../dns/route.js';
import { ENV_FORMATS } from '../environment/formats.js';
import { parseListenAddress, parsePort } from '../net/address.js';
import { checkName } from '../session/names.js';
import { parseExposedName } from '../sni/hostname.js';
import { FORWARD_FORM, parseForwardSpec } from '../spec/port-spec.js';
import { intercept, workload } from './intercept.js';
import { mapping, oneOrMore, optionalList, parsed, text, word } from './values.js';

export const CONFIG_VERSION = 1;

const forwardSpec = parsed(parseForwardSpec).describe(FORWARD_FORM.syntax);
const routes = optionalList(oneOrMore(parsed((route) => parseRoute(route).text)));
const listenAddress = parsed(parseListenAddress);

/** Gives the options of `client.forward`. */
const forward = z.union([
  forwardSpec,
  mapping({
    port: forwardSpec,
    via: workload.optional().describe("Dial from this workload's agent."),
  }).transform(({ port, ...rest }) => ({ ...port, ...rest })),
]);

const port = parsed((value) => parsePort(value));

/** Gives the options of `client.expose`. */
const exposure = mapping({
  hostname: parsed(parseExposedName).describe('A name, or "*.NAME" for all below it.'),
  port: port.describe('The local port of the server.'),
  'tls-port': port.optional().describe('The local port for TLS connections. By default, the same.'),
}).transform(({ hostname, port: localPort, 'tls-port': tlsPort }) => ({ hostname, localPort, tlsPort }));

export const configSchema = mapping({
  version: z
    .literal([CONFIG_VERSION, `${CONFIG_VERSION}`], `start the file with "version: ${CONFIG_VERSION}"`)
    .describe('The version of this format.'),
  manager: text.optional().describe("The manager's address or URL."),
  namespace: parsed((name) => checkName('namespace', name))
    .optional()
    .describe('The namespace of the workloads.'),
  'token-file': text.optional().describe('A file that holds the token.'),
  ca: text.optional().describe('Verify the manager by the CAs in this PEM file.'),
  cert: text.optional().describe('A client certificate, in PEM.'),
  key: text.optional().describe('The key of the client certificate, in PEM.'),
  'known-hosts': text.optional().describe('The file of keys that were trusted on first use.'),
  forwards: optionalList(z.array(forward)).describe('Local ports that lead into the cluster.'),
  intercepts: optionalList(z.array(intercept)).describe('Workloads whose callers this machine answers.'),
  expose: optionalList(z.array(exposure)).describe("Local servers to publish through the manager's gateway."),
  proxy: listenAddress.optional().describe('[BIND:]PORT of a SOCKS5 and HTTP proxy.'),
  dns: listenAddress.optional().describe("[BIND:]PORT of a server for the cluster's names."),
  also: routes.describe('Name suffixes and CIDR ranges to send through the tunnel too.'),
  never: routes.describe('Name suffixes and CIDR ranges to keep out of the tunnel.'),
  'env-from': workload.optional().describe('The intercept whose variables and files are taken. By default, the first.'),
  'env-file': text.optional().describe("Write the workload's variables to this file."),
  'env-format': z
    .enum(ENV_FORMATS, `use one of ${ENV_FORMATS.join(', ')}`)
    .optional()
    .describe('By default, by the extension of env-file.'),
  files: text.optional().describe("Keep a copy of the workload's shared folders here, until exit."),
  command: z
    .union([text, z.array(word).min(1, 'the list is empty; give a program')])
    .optional()
    .describe('A line for the shell, or a list of a program and its arguments.'),
}).superRefine((config, context) => {
  const complain = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  const { intercepts = [], 'env-from': from, 'env-file': file, 'env-format': format } = config;
  if (from && !intercepts.some((it) => it.workload === from)) complain('env-from', 'name one of the intercepts');
  if (file && intercepts.length === 0) complain('env-file', 'the variables come with an intercept; add one');
  if (config.files && intercepts.length === 0) complain('files', 'they come with an intercept; add one');
  if (format && !file) complain('env-format', 'it needs env-file; add that');
});

export type Config = z.output<typeof configSchema>;

export function jsonSchema(): object {
  return { title: 'towline.yaml', ...z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' }) };
}
