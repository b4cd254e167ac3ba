import { once } from 'node:events';
import { silentLogger } from '../../src/log/logger.js';

/** A logger that keeps the fields of its warnings. */
export function recordingLogger() {
  const lines = [];
  return { ...silentLogger(), lines, warn: (fields) => lines.push(fields) };
}

/** The error of a dial that is to fail. */
export const failureOf = async (connection) => (await once(connection.resume(), 'error'))[0];
