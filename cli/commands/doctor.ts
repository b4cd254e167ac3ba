import { Argument, type Command } from 'commander';
import type { Check } from '../../client/doctor/index.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { isHostName } from '../../src/net/address.js';
import { defineCommand } from '../define-command.js';
import {
  managerOptions,
  managerSettings,
  namespaceOption,
  outputOptions,
  type ManagerFlags,
  type NamespaceFlags,
  type OutputFlags,
} from '../options/groups.js';
import { bold, dim, green, Output, type Line } from '../output/output.js';

const STYLES = { ok: green, warning: bold, failed: bold, skipped: dim };

function hostName(text: string): string {
  if (isHostName(text)) return text;
  throw new TowlineError('invalid', `"${text}" is not a host name; give one like orders or db.shop`);
}

export function doctorCommand(): Command {
  return defineCommand({
    name: 'doctor',
    description:
      'Check the manager, TLS, the token, the round trip, DNS and capture, and say what to do about each failure. ' +
      'The exit code is 1 if a check failed.',
    arguments: [new Argument('[name]', 'a name that must resolve in the cluster').argParser(hostName)],
    options: [...managerOptions(), namespaceOption('the namespace to check (default: default)'), ...outputOptions()],
    examples: [
      ['towline doctor', 'one line for each check'],
      ['towline doctor orders --namespace shop', 'and look up orders as a pod in shop would'],
    ],
  }).action(run);
}

function describe({ check, status, detail, cure }: Check): Line {
  return STYLES[status](`${status.padEnd(8)} ${check.padEnd(11)} ${detail}${cure ? `; ${cure}` : ''}`);
}

async function run(name: string | undefined, flags: ManagerFlags & NamespaceFlags & OutputFlags): Promise<void> {
  const { diagnose } = await import('../../client/doctor/index.js');
  const output = new Output(flags);
  const failures: string[] = [];
  for await (const check of diagnose({ ...managerSettings(flags), namespace: flags.namespace, name })) {
    output.result({ event: 'check', ...check }, [describe(check)]);
    if (check.status === 'failed') failures.push(check.check);
  }
  if (failures.length > 0) throw new TowlineError('unavailable', `the ${failures.join(' and the ')} check failed`);
}
