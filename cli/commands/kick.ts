import { Argument, type Command } from 'commander';
import { defineCommand } from '../define-command.js';
import { managerOptions, managerSettings, namespaceOption, outputOptions } from '../options/groups.js';
import type { ManagerFlags, NamespaceFlags, OutputFlags } from '../options/groups.js';
import { Output } from '../output/output.js';

export function kickCommand(): Command {
  return defineCommand({
    name: 'kick',
    description:
      'End a session, an intercept or a backend of an exposed name. The app has its traffic back at once, and the client says so and exits.',
    arguments: [
      new Argument('<target>', "a handle from 'towline status', a workload, a host name, or a client's name"),
    ],
    options: [...managerOptions(), namespaceOption('look in this namespace only'), ...outputOptions()],
    examples: [
      ['towline kick orders', 'end every intercept of a workload'],
      ['towline kick 3cf67380', 'end one session, intercept or backend'],
    ],
  }).action(run);
}

async function run(target: string, flags: ManagerFlags & NamespaceFlags & OutputFlags): Promise<void> {
  const { kick } = await import('../../client/index.js');
  const ended = await kick({ ...managerSettings(flags), target, namespace: flags.namespace });
  new Output(flags).result(
    { event: 'kicked', ended },
    ended.map((what) => `Ended ${what}.`),
  );
}
