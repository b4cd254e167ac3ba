import { toTowlineError } from '../../src/errors/towline-error.js';
import type { Connection } from '../../src/rpc/connection.js';
import { ManagerService } from '../../src/rpc/services.js';
import { checkAccess } from '../../src/session/manager-access.js';
import { checkName, DEFAULT_NAMESPACE } from '../../src/session/names.js';
import { ignore } from '../../src/time/abort.js';
import { PRODUCT, VERSION } from '../../src/version.js';
import type { ManagerAccess } from '../options.js';
import { probeCapture } from '../run/probe.js';
import { failedWith, ok, skipped, warning, type Check, type Verdict } from './check.js';
import { checkDns } from './dns.js';
import { checkRoundTrip, reachManager } from './link.js';

export type { Check } from './check.js';

export interface DoctorOptions extends ManagerAccess {
  readonly namespace?: string;
  /** A name that must have an address in the cluster. */
  readonly name?: string;
}

/** Only a session shows that the token has the role and the namespace that a client needs. */
async function checkToken(
  connection: Connection,
  namespace: string,
  { token, signal }: DoctorOptions,
): Promise<{ verdict: Verdict; sessionId?: string }> {
  const info = { name: 'doctor', namespace, product: PRODUCT, version: VERSION };
  try {
    const { sessionId } = await connection.unary(ManagerService.ArriveAsClient, info, signal);
    const detail = token === undefined ? 'the manager asks for none' : `accepted for namespace ${namespace}`;
    return { verdict: ok(detail), sessionId };
  } catch (error) {
    return {
      verdict: failedWith(toTowlineError(error), "ask the manager's owner for a token, and give it as --token"),
    };
  }
}

async function* checkCalls(connection: Connection, namespace: string, options: DoctorOptions): AsyncGenerator<Check> {
  const { name, signal } = options;
  const { verdict, sessionId } = await checkToken(connection, namespace, options);
  try {
    yield { check: 'token', ...verdict };
    yield { check: 'round-trip', ...(await checkRoundTrip(connection, signal)) };
    yield { check: 'dns', ...(sessionId ? await checkDns({ connection, sessionId, name, signal }) : skipped('token')) };
  } finally {
    if (sessionId) await connection.unary(ManagerService.Depart, { sessionId }, signal).catch(ignore);
  }
}

export function judgeCapture({ available, reason, cure }: Awaited<ReturnType<typeof probeCapture>>): Verdict {
  if (available) return ok('`towline run` can capture all traffic of a command');
  return warning(
    `${reason ?? 'there are no namespaces'}, so \`towline run\` sets proxy variables`,
    cure ?? 'use `towline forward` for programs that ignore them',
  );
}

/** Gives each check as it ends. It throws only for options that could never work. */
export async function* diagnose(options: DoctorOptions): AsyncGenerator<Check> {
  const url = checkAccess(options);
  const namespace = checkName('namespace', options.namespace ?? DEFAULT_NAMESPACE);
  const { manager, tls, connection } = await reachManager(url, options);
  try {
    yield { check: 'manager', ...manager };
    yield { check: 'tls', ...tls };
    if (connection) yield* checkCalls(connection, namespace, options);
    else {
      const verdict = skipped(manager.status === 'failed' ? 'manager' : 'tls');
      for (const check of ['token', 'round-trip', 'dns'] as const) yield { check, ...verdict };
    }
  } finally {
    await connection?.close();
  }
  yield { check: 'capture', ...judgeCapture(await probeCapture()) };
}
