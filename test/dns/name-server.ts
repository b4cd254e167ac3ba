// A name server on loopback for tests. It shares only the sockets with the product's.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode, encode, TRUNCATED_RESPONSE } from 'dns-packet';
import { onTestFinished } from 'vitest';
import { serveDns } from '../../src/dns/server.js';
import { formatAddress } from '../../src/net/address.js';
import { ANY_PORT } from '../support/cluster.js';
import { tempFolder } from '../support/towline.js';

export const TYPE = { A: 1, NS: 2, CNAME: 5, PTR: 12, MX: 15, TXT: 16, AAAA: 28, SRV: 33 };
export const DB = 'db.shop.svc.cluster.local';
export const record = (name, type, data, ttl = 60) => ({ name, type, data, ttl });

const SOA = record('cluster.local', 'SOA', { mname: 'ns.cluster.local', rname: 'admin.cluster.local', minimum: 20 });

function recordsFor(zone, name, type) {
  const own = zone.filter((each) => each.name === name);
  const alias = type !== 'CNAME' && own.find((each) => each.type === 'CNAME');
  return alias ? [alias, ...recordsFor(zone, alias.data, type)] : own.filter((each) => each.type === type);
}

/** `rCodes` gives a code for a name. `asked` lists the questions as "TYPE name transport". */
export async function nameServer(zone, { rCodes = {} } = {}) {
  const asked = [];
  async function respond(query, transport) {
    const { id, questions } = decode(query);
    const [{ name, type }] = questions;
    asked.push(`${type} ${name} ${transport}`);
    const flags = rCodes[name] ?? (zone.some((each) => each.name === name) ? 0 : 3);
    const head = { type: 'response', id, questions };
    const reply = encode({ ...head, flags, answers: recordsFor(zone, name, type), authorities: [SOA] });
    return transport === 'udp' && reply.length > 512 ? encode({ ...head, flags: TRUNCATED_RESPONSE }) : reply;
  }
  const running = new AbortController();
  onTestFinished(() => running.abort());
  return { asked, server: formatAddress(await serveDns(ANY_PORT, respond, running.signal)) };
}

export function fileWith(content) {
  const path = join(tempFolder(), 'resolv.conf');
  writeFileSync(path, content);
  return path;
}

/** The resolver options of a pod in the namespace `towline`. */
export function podOptions({ server }) {
  const search = 'search towline.svc.cluster.local svc.cluster.local cluster.local node.test';
  return { resolvConf: fileWith(`nameserver ${server}\n${search}\noptions ndots:5\n`) };
}

/** The resolver options of a machine with no search list. */
export const plainOptions = ({ server }) => ({ resolvConf: fileWith(`nameserver ${server}\n`) });

export const dataOf = ({ records, answers }) => (records ?? answers).map(({ data }) => data);
