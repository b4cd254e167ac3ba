// A peer made of plain @grpc/grpc-js, which knows none of Towline's extensions.
import { on } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { credentials, loadPackageDefinition, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { onTestFinished } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { ignore } from '../../src/time/abort.js';
import { Code, ConnID, decodeMessage, encodeMessage, streamInfoMessage } from '../../src/tunnel/index.js';
import { startCluster } from '../support/cluster.js';

const pathOf = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

export function loadProto(file: string, folder = 'proto') {
  const options = { includeDirs: [pathOf(folder)], longs: Number, enums: String, defaults: true };
  return loadPackageDefinition(loadSync(file, options));
}

const { Manager } = loadProto('telepresence/manager.proto').telepresence.manager;

/** A stub on a connection of its own. */
export function stubOf(Service, address) {
  const options = { 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0 };
  const stub = new Service(formatAddress(address), credentials.createInsecure(), options);
  onTestFinished(() => stub.close());
  return stub;
}

/** Reads a streaming call one message at a time. `ended` gives the name of its status, and the details. */
export function follow(call) {
  const ended = new Promise((resolve) => {
    call.on('status', ({ code, details }) => resolve({ status: status[code], details }));
  });
  const messages = on(call.on('error', ignore), 'data', { close: ['end'] });
  onTestFinished(() => call.cancel());
  async function next(matches = (received) => Boolean(received)) {
    for (;;) {
      const { done, value } = await messages.next();
      if (done) throw new Error(`the call ended with ${JSON.stringify(await ended)}`);
      if (matches(value[0])) return value[0];
    }
  }
  return { call, next, ended };
}

export function tunnelOn(stub) {
  const { call, next, ended } = follow(stub.Tunnel());
  const sendPayload = (payload) => call.write({ payload });
  const tunnel = {
    call,
    ended,
    sendPayload,
    send: (code, body: string | Buffer = '') => sendPayload(encodeMessage({ code, body: Buffer.from(body) })),
    /** The next message that is not a KeepAlive, with its body as text. */
    async receive() {
      const { code, body } = decodeMessage((await next(({ payload }) => payload[0] !== Code.KeepAlive)).payload);
      return { code, text: body.toString('latin1') };
    },
    introduce({ sessionId }, id, dialTimeoutMs = 10_000) {
      sendPayload(encodeMessage(streamInfoMessage({ id, sessionId, dialTimeoutMs, roundTripLatencyMs: 100 })));
      return tunnel;
    },
    /** Throws unless the next messages have these codes. */
    async expectCodes(...codes) {
      for (const code of codes) {
        const received = await tunnel.receive();
        if (received.code !== code) throw new Error(`expected code ${code}, but got ${JSON.stringify(received)}`);
      }
      return tunnel;
    },
  };
  return tunnel;
}

let sourcePort = 40_000;
export const idTo = (target, protocol = 'tcp') =>
  ConnID.of(protocol, { host: '127.0.0.1', port: ++sourcePort }, target);

export const CLIENT_INFO = {
  name: 'visitor@elsewhere',
  installId: 'install-1',
  product: 'telepresence',
  version: 'v2.20.2',
  namespace: 'default',
};

export const AGENT_INFO = {
  name: 'shop',
  namespace: 'default',
  podName: 'shop-1',
  podIp: '127.0.0.77',
  product: 'telepresence',
  version: 'v2.20.2',
  mechanisms: [{ name: 'tcp', product: 'telepresence', version: 'v2.20.2' }],
};

export const INTERCEPT_SPEC = {
  name: 'shop-web',
  client: CLIENT_INFO.name,
  agent: AGENT_INFO.name,
  namespace: 'default',
  mechanism: 'tcp',
  protocol: 'TCP',
  containerPort: 8080,
  targetHost: '127.0.0.1',
  targetPort: 3000,
  roundtripLatency: 2e9,
  dialTimeout: 5e9,
};

/** A manager with these options, and a foreign peer of it. */
export async function meetManager(options = {}) {
  const cluster = await startCluster(options);
  const stub = stubOf(Manager, cluster.manager.addresses[0]);
  const ask = (method, request = {}) => promisify(stub[method]).call(stub, request);
  const tunnel = () => tunnelOn(stub);
  return {
    ...cluster,
    stub,
    ask,
    tunnel,
    /** The name of the status that a unary call ends with. */
    statusOf: (method, request) =>
      ask(method, request).then(
        () => 'OK',
        ({ code }) => status[code],
      ),
    watch: (method, request = {}) => follow(stub[method](request)),
    arriveAsClient: (info = {}) => ask('ArriveAsClient', { ...CLIENT_INFO, ...info }),
    arriveAsAgent: (info = {}) => ask('ArriveAsAgent', { ...AGENT_INFO, ...info }),
    /** A tunnel whose far end has been dialed. */
    dial: (session, target, protocol = 'tcp') =>
      tunnel().introduce(session, idTo(target, protocol)).expectCodes(Code.StreamOK, Code.DialOK),
  };
}

/** Sends `text` down a tunnel to an echo server, and gives what came back. */
export async function echoThrough(tunnel, text) {
  tunnel.send(Code.Normal, text);
  let echo = '';
  while (echo.length < text.length) {
    const received = await tunnel.receive();
    if (received.code !== Code.Normal) throw new Error(`expected data, but got code ${received.code}`);
    echo += received.text;
  }
  return echo;
}
