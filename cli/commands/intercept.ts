import { Argument, Option, type Command } from 'commander';
import type { Intercept } from '../../client/index.js';
import { INTERCEPT_PORT_FORM, parseInterceptPortSpec, type InterceptPortSpec } from '../../src/spec/port-spec.js';
import { defineCommand } from '../define-command.js';
import { clientOptions, connectClient, type ClientFlags } from '../options/client.js';
import { listOption } from '../options/values.js';
import { describeReplicas } from '../output/events.js';
import { bold, dim, Output } from '../output/output.js';
import { withProtocol } from '../output/text.js';
import { serve } from '../serve.js';

interface Flags extends ClientFlags {
  readonly port: InterceptPortSpec[];
  readonly fallback?: boolean;
}

export function interceptCommand(): Command {
  return defineCommand({
    name: 'intercept',
    summary: "answer a workload's callers from a local port",
    description:
      "Send what arrives for a workload's APP port to port LOCAL on this machine, from every replica, until Ctrl-C. " +
      'APP may be left out when the workload has one port.',
    arguments: [new Argument('<workload>', "a name from 'towline list'")],
    options: [
      listOption('-p, --port <spec>', INTERCEPT_PORT_FORM.syntax, parseInterceptPortSpec).makeOptionMandatory(),
      new Option('--fallback', 'let the app answer while nothing listens on the local port'),
      ...clientOptions(),
    ],
    examples: [
      ['towline intercept orders --port 3000', "answer the workload's only port from local port 3000"],
      ['towline intercept dns --port 5353:53 --port 5353:53/udp', 'choose the ports, one of them UDP'],
    ],
  }).action(run);
}

function run(workload: string, flags: Flags): Promise<void> {
  const output = new Output(flags);
  return serve({
    output,
    graceMs: flags.grace,
    start: (signal) => connectClient(flags, output, signal),
    async ready(client) {
      const intercept = await client.intercept({ workload, ports: flags.port, fallback: flags.fallback });
      announce(intercept, output);
      const reason = await intercept.closed;
      if (reason) throw reason;
    },
  });
}

function announce({ workload, ports, replicas }: Intercept, output: Output): void {
  output.result({ event: 'ready', workload, ports, replicas }, [
    bold(`Intercepting ${workload} on ${describeReplicas(replicas)}`),
    ...ports.map((it) => `  the app's port ${withProtocol(it.appPort, it.protocol)} -> localhost:${it.localPort}`),
    dim(`Call ${workload} as usual, and this machine answers. Ctrl-C gives the traffic back to the app.`),
  ]);
}
