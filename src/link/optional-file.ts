import { toTowlineError } from '../errors/towline-error.js';
import { readTextFile } from '../storage/index.js';

/** Undefined for a file that is missing. Any other failure is thrown. */
export async function readOptionalFile(path: string): Promise<string | undefined> {
  try {
    return await readTextFile(path);
  } catch (error) {
    if (toTowlineError(error).code === 'not-found') return undefined;
    throw error;
  }
}
