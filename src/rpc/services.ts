import { fileURLToPath } from 'node:url';
import { loadSync } from '@grpc/proto-loader';
import type { AgentDefinition } from './generated/telepresence/agent/Agent.js';
import type { ManagerDefinition } from './generated/telepresence/manager/Manager.js';
import type { ControlDefinition } from './generated/towline/v1/Control.js';
import type { ReplicaDefinition } from './generated/towline/v1/Replica.js';

const protoFolder = fileURLToPath(new URL('../../proto', import.meta.url));

// The options must be those that scripts/build.mjs generates the types with.
export const protoPackage = loadSync(['towline/v1/replica.proto', 'telepresence/agent.proto'], {
  includeDirs: [protoFolder],
  longs: Number,
  enums: String,
  defaults: true,
  oneofs: true,
});

export const ManagerService = protoPackage['telepresence.manager.Manager'] as unknown as ManagerDefinition;
export const AgentService = protoPackage['telepresence.agent.Agent'] as unknown as AgentDefinition;
export const ControlService = protoPackage['towline.v1.Control'] as unknown as ControlDefinition;
export const ReplicaService = protoPackage['towline.v1.Replica'] as unknown as ReplicaDefinition;

/** What Towline needs of a method's definition. */
export interface Method<Request, Response, ReadRequest = unknown, ReadResponse = unknown> {
  readonly path: string;
  requestSerialize(request: Request): Buffer;
  requestDeserialize(bytes: Buffer): ReadRequest;
  responseSerialize(response: Response): Buffer;
  responseDeserialize(bytes: Buffer): ReadResponse;
}
