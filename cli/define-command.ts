import { Command, type Argument, type Option } from 'commander';

/** A command line, and what it does. */
export type Example = readonly [command: string, effect: string];

export interface CommandDefinition {
  readonly name: string;
  /** One line, for a subcommand. Those of the commands themselves are in command-list.ts. */
  readonly summary?: string;
  readonly description: string;
  readonly arguments?: readonly Argument[];
  readonly options: readonly Option[];
  readonly examples: readonly Example[];
}

export function examplesHelp(examples: readonly Example[]): string {
  return `\nExamples:\n${examples.map(([command, effect]) => `  # ${effect}\n  ${command}`).join('\n\n')}`;
}

/** A command with its help. The caller adds the action. */
export function defineCommand(definition: CommandDefinition): Command {
  const command = new Command(definition.name)
    .summary(definition.summary ?? '')
    .description(definition.description)
    .helpOption('-h, --help', 'print this help')
    .addHelpText('after', examplesHelp(definition.examples));
  for (const argument of definition.arguments ?? []) command.addArgument(argument);
  for (const option of definition.options) command.addOption(option);
  return command;
}
