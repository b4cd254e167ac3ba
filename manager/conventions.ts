import { ReflectionService } from '@grpc/reflection';
import { HealthImplementation } from 'grpc-health-check';
import type { RpcServer } from '../src/rpc/server.js';
import { protoPackage } from '../src/rpc/services.js';

const SERVICES = ['telepresence.manager.Manager', 'towline.v1.Control'];

/** Serves gRPC's health and reflection services. Returns the function that turns health to NOT_SERVING. */
export function serveConventions(server: RpcServer): () => void {
  const names = ['', ...SERVICES];
  const health = new HealthImplementation(Object.fromEntries(names.map((name) => [name, 'SERVING'])));
  health.addToServer(server.grpc);
  new ReflectionService(protoPackage, { services: SERVICES }).addToServer(server.grpc);
  return () => names.forEach((name) => health.setStatus(name, 'NOT_SERVING'));
}
