import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { toTowlineError } from '../errors/towline-error.js';

/** Where Towline keeps its files. For readers: it makes nothing, so it works on a read-only disk. */
export function stateFolderPath(): string {
  return resolve(process.env.TOWLINE_HOME || join(homedir(), '.towline'));
}

/** The same folder, made for its owner alone if it is missing. */
export function stateFolder(): string {
  const path = stateFolderPath();
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw toTowlineError(error, `set TOWLINE_HOME to a folder that you can write; cannot make ${path}`, 'invalid');
  }
  return path;
}
