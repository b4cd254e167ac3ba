import { ControlService } from '../src/rpc/services.js';
import { askManager } from './ask-manager.js';
import type { ManagerAccess } from './options.js';

export interface KickOptions extends ManagerAccess {
  /** The handle of a session or an intercept; a workload, whose intercepts all end; or a client's name or user. */
  readonly target: string;
  readonly namespace?: string;
}

/** Ends sessions or intercepts, and gives a line for each. */
export async function kick({ target, namespace, ...access }: KickOptions): Promise<string[]> {
  return (await askManager(access, ControlService.Kick, { target, namespace })).ended;
}
