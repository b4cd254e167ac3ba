import type { SendHandle } from 'node:child_process';
import type { FromHelper } from '../messages.js';

/** Resolves once the message is on its way, or Towline has gone. */
export function send(message: FromHelper, handle?: SendHandle): Promise<void> {
  return new Promise((resolve) => process.send?.(message, handle, {}, () => resolve()));
}
