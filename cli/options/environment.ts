import type { Option } from 'commander';
import type { Intercept } from '../../client/index.js';
import type { Output } from '../output/output.js';

export type SharedEnvironmentFlags = object;
export const sharedEnvironmentOptions = (): Option[] => [];
export const sharedEnvironmentSettings: (flags: SharedEnvironmentFlags) => object = () => ({});

export type EnvFileFlags = object;
export const envFileOptions = (): Option[] => [];

/** Writes `--env-file` if it was asked for, says what was left out, and gives the variables for a command. */
export const takeEnvironment: (
  intercept: Intercept,
  flags: EnvFileFlags,
  output: Output,
) => Promise<Record<string, string>> = () => Promise.resolve({});
