import { stat } from 'node:fs/promises';
import { TowlineError } from '../errors/towline-error.js';
import { writeAtomically } from '../storage/write-atomically.js';
import { ignore } from '../time/abort.js';
import { formatVariables, type EnvFormat } from './formats.js';
import type { Variables } from './variables.js';

/** Replaces the file with one of mode 0600. Gives the names of the variables that the format cannot hold. */
export async function writeEnvFile(path: string, variables: Readonly<Variables>, format: EnvFormat): Promise<string[]> {
  // The rename would put a plain file in the place of a pipe or a device.
  const old = await stat(path).catch(ignore);
  if (old && !old.isFile()) throw new TowlineError('invalid', `cannot write ${path}: it is not a file; name a file`);
  const { text, leftOut } = formatVariables(variables, format);
  await writeAtomically(path, text);
  return leftOut;
}
