import type { RouteOptions } from '../routes.js';

export const CAPTURE_MODES = ['auto', 'namespaces', 'proxy'] as const;
export type CaptureMode = (typeof CAPTURE_MODES)[number];

export type RunEvent =
  | { readonly event: 'capture-unavailable'; readonly reason: string; readonly cure: string }
  | { readonly event: 'port-unpublished'; readonly port: number; readonly reason: string };

export interface RunOptions extends RouteOptions {
  /** The program, then its arguments. No shell reads them. */
  readonly command: readonly string[];
  /** Set on top of this process's own. */
  readonly environment?: Readonly<Record<string, string>>;
  readonly cwd?: string;
  /** By default `auto`: namespaces where they are to be had, and else the proxy variables. */
  readonly capture?: CaptureMode;
  readonly onEvent?: (event: RunEvent) => void;
}

export interface RunningCommand {
  /** How its traffic gets into the cluster. */
  readonly capture: 'namespaces' | 'proxy';
  readonly pid: number;
  /** Resolves when it has ended and its capture is undone. It is stopped when the client closes. */
  readonly exited: Promise<{ readonly code: number | null; readonly signal: NodeJS.Signals | null }>;
  kill(signal?: NodeJS.Signals): void;
}

/** A way to lead a command's traffic into the cluster. */
export interface Capture {
  readonly kind: RunningCommand['capture'];
  readonly environment: Readonly<Record<string, string>>;
  /** The command line that starts the command under it. */
  wrap(command: readonly string[]): readonly string[];
  /** Told of the started command. `stop` ends it, should the capture fail. */
  watch(pid: number, stop: () => void): void;
  close(): Promise<void>;
}
