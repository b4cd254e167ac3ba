// What tools such as grpcurl and Kubernetes' gRPC probes rely on.
import { promisify } from 'node:util';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { startCluster } from '../support/cluster.js';
import { follow, loadProto, stubOf } from './foreign-peer.js';

const MANAGER_SERVICE = 'telepresence.manager.Manager';

async function healthOf() {
  const { manager } = await startCluster();
  const { Health } = loadProto('health/v1/health.proto', 'node_modules/grpc-health-check/proto').grpc.health.v1;
  return { manager, stub: stubOf(Health, manager.addresses[0]) };
}

test('the health service says that the manager serves, and knows no other service', async () => {
  const { stub } = await healthOf();
  const check = promisify(stub.Check).bind(stub);
  expect(await check({ service: '' })).toEqual({ status: 'SERVING' });
  await expect(check({ service: 'other.Service' })).rejects.toMatchObject({ code: status.NOT_FOUND });
});

test('a health watch learns that the manager is stopping', async () => {
  const { manager, stub } = await healthOf();
  const health = follow(stub.Watch({ service: '' }));
  expect(await health.next()).toEqual({ status: 'SERVING' });
  const closing = manager.close({ graceMs: 1000 });
  expect(await health.next()).toEqual({ status: 'NOT_SERVING' });
  await closing;
});

test.for(['v1', 'v1alpha'])('reflection %s lists the services and describes their calls', async (version) => {
  const { manager } = await startCluster();
  const { grpc } = loadProto(
    `grpc/reflection/${version}/reflection.proto`,
    'node_modules/@grpc/reflection/build/proto',
  );
  const stub = stubOf(grpc.reflection[version].ServerReflection, manager.addresses[0]);
  const { call, next } = follow(stub.ServerReflectionInfo());

  call.write({ listServices: '*' });
  const names = (await next()).listServicesResponse.service.map(({ name }) => name);
  expect(names).toEqual(expect.arrayContaining([MANAGER_SERVICE, 'towline.v1.Control']));

  call.write({ fileContainingSymbol: MANAGER_SERVICE });
  expect(String(Buffer.concat((await next()).fileDescriptorResponse.fileDescriptorProto))).toContain('ArriveAsClient');
});
