import { addressesIn, fromDnsAnswer, isDefinite, RCode, RecordType } from '../../src/dns/records.js';
import { toTowlineError } from '../../src/errors/towline-error.js';
import type { Connection } from '../../src/rpc/connection.js';
import { ControlService, ManagerService } from '../../src/rpc/services.js';
import { failed, failedWith, ok, warning, type Verdict } from './check.js';

export interface DnsCheck {
  readonly connection: Connection;
  readonly sessionId: string;
  readonly name?: string;
  readonly signal?: AbortSignal;
}

async function judge({ connection, sessionId, name, signal }: DnsCheck): Promise<Verdict> {
  const session = { sessionId };
  const { suffixes } = await connection.unary(ControlService.DescribeCluster, session, signal);
  const [suffix] = suffixes;
  if (name === undefined && suffix === undefined) {
    const cure = 'start the manager with --cluster-domain or --suffix, or give `proxy` and `run` --also SUFFIX';
    return warning('the manager announces no name suffix', cure);
  }
  // With no name to try, "no such name" shows as well as an address would that the name server works.
  const asked = name ?? `towline-doctor.${suffix}`;
  const ask = async (type: number): Promise<{ rCode: number; ips: string[] }> => {
    const answer = await connection.unary(
      ManagerService.LookupDNS,
      { session, name: asked.replace(/\.?$/, '.'), type },
      signal,
    );
    return { rCode: answer.rCode, ips: addressesIn(fromDnsAnswer(answer)) };
  };
  const ipv4 = await ask(RecordType.A);
  if (!isDefinite(ipv4)) {
    const cure = "check the cluster's DNS, and the manager's --resolv-conf and --dns-server";
    return failed(`the cluster's name server gave no answer for ${asked}`, cure);
  }
  if (name === undefined) return ok(`the cluster's name server answers; its names end in ${suffixes.join(', ')}`);
  const { ips } = ipv4.ips.length > 0 || ipv4.rCode === RCode.NoSuchName ? ipv4 : await ask(RecordType.AAAA);
  if (ips.length > 0) return ok(`${name} is ${ips.join(', ')}`);
  return failed(`${name} has no address in the cluster`, 'check the name and --namespace, or try SERVICE.NAMESPACE');
}

export function checkDns(check: DnsCheck): Promise<Verdict> {
  return judge(check).catch((cause: unknown) => {
    const error = toTowlineError(cause);
    return error.code === 'unsupported'
      ? failed("the manager does not describe the cluster's names", 'upgrade it; `forward` works without that')
      : failedWith(error, "check the cluster's DNS, and the manager's log");
  });
}
