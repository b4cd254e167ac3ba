import { onTestFinished } from 'vitest';
import { Connection } from '../../src/rpc/connection.js';
import { parseManagerUrl } from '../../src/rpc/manager-url.js';
import { ManagerService } from '../../src/rpc/services.js';

/** A client session with no client behind it, on Towline's connection. It closes when the test finishes. */
export async function arriveAt(manager: string) {
  const connection = await Connection.open(parseManagerUrl(manager));
  onTestFinished(() => connection.close());
  return { connection, session: await connection.unary(ManagerService.ArriveAsClient, { name: 'bare@laptop' }) };
}
