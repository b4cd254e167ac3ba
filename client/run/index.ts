import { TowlineError } from '../../src/errors/towline-error.js';
import type { ClientContext } from '../context.js';
import type { RouteOptions } from '../routes.js';

export interface RunOptions extends RouteOptions {
  /** The program, then its arguments. No shell reads them. */
  readonly command: readonly string[];
  /** Set on top of this process's own. */
  readonly environment?: Readonly<Record<string, string>>;
  readonly cwd?: string;
}

export interface RunningCommand {
  /** How its traffic gets into the cluster. */
  readonly capture: 'namespaces' | 'proxy';
  readonly exited: Promise<{ readonly code: number | null; readonly signal: NodeJS.Signals | null }>;
  kill(signal?: NodeJS.Signals): void;
}

export const runCommand: (context: ClientContext, options: RunOptions) => Promise<RunningCommand> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));
