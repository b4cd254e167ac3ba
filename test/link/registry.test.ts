import { Duplex, PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startManager } from '../../manager/index.js';
import * as library from '../../src/link/index.js';
import { certificateFiles } from '../support/certificates.js';
import { clientOf, eventually } from '../support/cluster.js';
import { echoListener, expectEcho, expectForward } from './support.js';

const { dial, listen, registerScheme } = library;
const listeners = new Map();

registerScheme('memory', {
  isLocal: true,
  dial({ path }) {
    const [there, back] = [new PassThrough(), new PassThrough()];
    listeners.get(path)(Duplex.from({ readable: there, writable: back }));
    return Duplex.from({ readable: back, writable: there });
  },
  listen({ path }, onStream) {
    listeners.set(path, onStream);
    return { close: () => listeners.delete(path) };
  },
});

test('towline/link exports little', () => {
  expect(Object.keys(library).sort()).toEqual(['TowlineError', 'dial', 'listen', 'registerScheme']);
});

test.for(['grpc', 'yamux', 'smux'])("the roles use a user's scheme with %s", async (mux) => {
  const manager = await startManager({ listen: [`memory:///${mux}`] });
  onTestFinished(() => manager.close({ graceMs: 0 }));
  await expectForward(await clientOf(`${mux}+memory:///${mux}`));
});

test.for(['tcp://0', 'tls://0', 'ws://0/path', 'wss://0', 'memory:///echo'])('%s gives a URL to dial', async (url) => {
  await expectEcho((await echoListener(url)).url);
});

test('a listener shows the certificate that it is given, and only an encrypted one takes it', async () => {
  const tls = await certificateFiles();
  expect((await echoListener('wss://0', { tls })).url).toContain(tls.pin);
  await expect(echoListener('ws://0', { tls })).rejects.toThrow(/not encrypted/);
});

test.for([
  ['tcp', /taken/],
  ['grpcs', /taken/],
  ['a+b', /cannot name a link/],
])('%s cannot be registered', ([name, reason]) => {
  expect(() => registerScheme(name, { dial: vi.fn() })).toThrow(reason);
});

test('a slow dial times out, and its stream is destroyed when it comes', async () => {
  const late = new PassThrough();
  const dialSlowly = (_url, { signal }) =>
    new Promise((resolve) => (signal.onabort = () => setImmediate(resolve, late)));
  registerScheme('slow', { dial: dialSlowly });
  await expect(dial('slow://host', { timeoutMs: 10 })).rejects.toMatchObject({ code: 'timeout' });
  await eventually(() => late.destroyed).toBe(true);
  await expect(listen('slow://0', vi.fn())).rejects.toThrow(/can only be dialed/);
});

test('a scheme that does not say it is local counts as beyond loopback', async () => {
  registerScheme('far', { dial: vi.fn(), listen: vi.fn() });
  await expect(startManager({ listen: ['far:///away'] })).rejects.toThrow(/\/away is beyond loopback/);
});
