import { Command, CommanderError } from 'commander';
import { TowlineError } from '../src/errors/towline-error.js';
import { VERSION } from '../src/version.js';
import { agentCommand } from './commands/agent.js';
import { demoCommand } from './commands/demo.js';
import { doctorCommand } from './commands/doctor.js';
import { forwardCommand } from './commands/forward.js';
import { interceptCommand } from './commands/intercept.js';
import { kickCommand } from './commands/kick.js';
import { listCommand } from './commands/list.js';
import { managerCommand } from './commands/manager.js';
import { proxyCommand } from './commands/proxy.js';
import { runCommand } from './commands/run.js';
import { statusCommand } from './commands/status.js';
import { tokenCommand } from './commands/token.js';
import { upCommand } from './commands/up.js';
import { examplesHelp } from './define-command.js';

/** A command's file imports its role only inside the action, which keeps `--help` and a bad flag quick. */
const COMMAND_GROUPS: Record<string, (() => Command)[]> = {
  'On your laptop:': [demoCommand, interceptCommand, forwardCommand, runCommand, proxyCommand, upCommand],
  'To look and to mend:': [listCommand, statusCommand, doctorCommand, kickCommand],
  'In the cluster:': [managerCommand, agentCommand, tokenCommand],
};

const pathOf = (command: Command): string => `${command.parent ? `${pathOf(command.parent)} ` : ''}${command.name()}`;

/** The value of a mistyped flag may be a secret. */
const withoutValue = ({ code, message }: CommanderError): string =>
  code === 'commander.unknownOption' ? message.replace(/=.*'/s, "'") : message;

/** Commander's complaint as one line that ends with what to do. */
function usageError(error: CommanderError, command: Command): TowlineError {
  const [complaint = '', suggestion] = withoutValue(error)
    .replace(/^error: /, '')
    .split(/\n\(Did you mean (.*)\?\)$/);
  const path = pathOf(command);
  const misplaced = !command.parent && error.code === 'commander.unknownOption';
  const advice = `${misplaced ? 'flags go after the command; ' : ''}see '${path} --help'`;
  const cure = suggestion ? `did you mean ${suggestion}?` : advice;
  return new TowlineError('invalid', `${complaint.replace(/\.$/, '')}; ${cure}`);
}

/** Makes a command throw where commander would print and exit. */
function throwOnBadUsage(command: Command): void {
  command.configureOutput({ outputError: () => {} }).exitOverride((error) => {
    throw error.exitCode === 0 || error.code === 'commander.help' ? error : usageError(error, command);
  });
  command.commands.forEach(throwOnBadUsage);
}

export function createProgram(): Command {
  const program = new Command('towline')
    .description("Bring a cluster service's live traffic to your laptop, and reach everything inside.")
    .version(VERSION, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .addHelpText(
      'after',
      examplesHelp([
        ['towline demo', 'see it work, with no cluster'],
        ['towline intercept orders --port 3000', "answer the workload's callers from local port 3000"],
        ['towline forward 5432:db:5432', "reach the cluster's db on local port 5432"],
      ]),
    );
  for (const [heading, commands] of Object.entries(COMMAND_GROUPS)) {
    for (const create of commands) program.addCommand(create().helpGroup(heading));
  }
  program.commandsGroup('Help:').helpCommand('help [command]', "print a command's flags and examples");
  throwOnBadUsage(program);
  return program;
}

export async function runProgram(args: readonly string[]): Promise<void> {
  // `help NAME` is rewritten so that a mistyped NAME gets a suggestion, as it does anywhere else.
  const [first = 'help', name] = args;
  const helpArgs = name === undefined ? ['--help'] : [name, '--help'];
  const program = createProgram();
  const isKnown = name === undefined || program.commands.some((command) => command.name() === name);
  try {
    await program.parseAsync(first !== 'help' ? args : isKnown ? helpArgs : [name], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode;
  }
}
