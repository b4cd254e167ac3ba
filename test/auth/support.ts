import { join } from 'node:path';
import { promisify } from 'node:util';
import { Metadata, status } from '@grpc/grpc-js';
import { createToken } from '../../src/auth/token-store.js';
import { AGENT_INFO, CLIENT_INFO, follow, loadProto, stubOf, tunnelOn } from '../manager/foreign-peer.js';
import { startCluster } from '../support/cluster.js';
import { tempFolder } from '../support/towline.js';

const { Manager } = loadProto('telepresence/manager.proto').telepresence.manager;
const { Control } = loadProto('towline/v1/control.proto').towline.v1;

/** A file that has an admin's token, and the means to add more. */
export async function newTokenFile() {
  const file = join(tempFolder(), 'tokens.json');
  const issue = (user, role = 'client', more = {}) => createToken(file, { user, role, ...more });
  return { file, issue, admin: await issue('root', 'admin') };
}

/** Keeps the fields of each line in `lines`. */
export function recordingLogger() {
  const lines = [];
  const record = (fields, message) => lines.push({ ...fields, message });
  return { lines, level: 'debug', debug: record, info: record, warn: record, error: record };
}

/** A manager that asks for tokens, and plain grpc-js peers that bear them. */
export async function guardedManager() {
  const [tokens, logger] = [await newTokenFile(), recordingLogger()];
  const cluster = await startCluster({ tokenFile: tokens.file, logger });
  const stubs = [Manager, Control].map((Service) => stubOf(Service, cluster.manager.addresses[0]));

  function bearer(token?: string) {
    const metadata = new Metadata();
    if (token) metadata.set('authorization', `Bearer ${token}`);
    const stubFor = (method) => stubs.find((stub) => stub[method]);
    const ask = (method, request = {}) => promisify(stubFor(method)[method]).call(stubFor(method), request, metadata);
    const watch = (method, request = {}) => follow(stubFor(method)[method](request, metadata));
    const tunnel = () => tunnelOn({ Tunnel: () => stubs[0].Tunnel(metadata) });
    function attach(heartbeat) {
      const attached = follow(stubs[1].Attach(metadata));
      attached.call.write(heartbeat);
      return attached;
    }
    return {
      ...{ ask, watch, tunnel },
      /** The name of the status that a call ends with. */
      async statusOf(method, request = {}) {
        if (method === 'Attach') return (await attach(request).ended).status;
        if (method.startsWith('Watch')) return (await watch(method, request).ended).status;
        return ask(method, request).then(
          () => 'OK',
          ({ code }) => status[code],
        );
      },
    };
  }

  /** A peer with a new token and a session. */
  async function arrive(user, role = 'client', scopes = {}, info = {}) {
    const made = await tokens.issue(user, role, scopes);
    const peer = bearer(made.token);
    const [method, defaults] = role === 'agent' ? ['ArriveAsAgent', AGENT_INFO] : ['ArriveAsClient', CLIENT_INFO];
    return { ...made, ...peer, session: await peer.ask(method, { ...defaults, ...info }) };
  }

  // Standby has no answer of its own: it goes by whether its connection has shown a session, not by a token.
  const methods = [Manager, Control].flatMap(({ service }) => Object.keys(service)).filter((it) => it !== 'Standby');
  return { ...cluster, ...tokens, log: logger.lines, methods, bearer, arrive };
}
