// The flags for a workload's volumes: what an agent shares, and where a client keeps them.
import type { Option } from 'commander';
import type { Intercept } from '../../client/index.js';
import type { Variables } from '../../src/environment/variables.js';
import { listOption, nonEmpty, valueOption } from './values.js';

export interface FilesFlags {
  readonly files?: string;
}

export const shareOption = (): Option =>
  listOption('--share <dir>', 'a folder that a client may copy while it intercepts', nonEmpty);

export const filesOption = (): Option =>
  valueOption('--files <dir>', "keep a copy of the workload's shared folders here, until exit", nonEmpty);

/** Tells a command where the copy is. */
export const filesVariable = ({ files }: Pick<Intercept, 'files'>): Variables =>
  files === undefined ? {} : { TOWLINE_FILES: files };
