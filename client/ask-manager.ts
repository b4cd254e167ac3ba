import { TowlineError } from '../src/errors/towline-error.js';
import { Connection } from '../src/rpc/connection.js';
import type { Method } from '../src/rpc/services.js';
import { checkAccess } from '../src/session/manager-access.js';
import type { ManagerAccess } from './options.js';
import { explainUnreachable } from './unreachable.js';

/** Makes one call on a connection of its own. It needs no session, and does not wait for a manager that is away. */
export async function askManager<Request, Response>(
  access: ManagerAccess,
  method: Method<Request, never, unknown, Response>,
  request: NoInfer<Request>,
): Promise<Response> {
  const url = checkAccess(access);
  let connection: Connection | undefined;
  try {
    connection = await Connection.open(url, access);
    return await connection.unary(method, request, access.signal);
  } catch (error) {
    const wasAnswered =
      connection && !connection.signal.aborted && error instanceof TowlineError && error.code !== 'timeout';
    throw wasAnswered ? error : explainUnreachable(url, error);
  } finally {
    await connection?.close();
  }
}
