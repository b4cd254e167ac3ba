import dns from 'node:dns';
import { systemCode } from '../errors/towline-error.js';
import { isHostName } from '../net/address.js';
import { resolveWithSystem } from '../net/connect.js';
import { askServers } from './exchange.js';
import { LOCAL_TTL_SECONDS } from './hosts.js';
import { answerWith, RCode, RecordType, withoutRecords, type Resolution } from './records.js';
import { parseNameServer } from './resolv-conf.js';

/** For a machine with no resolv.conf. Its resolver gives only addresses, so other types go to its name servers. */
export async function askSystem(name: string, type: number): Promise<Resolution> {
  if ((type !== RecordType.A && type !== RecordType.AAAA) || !isHostName(name))
    return askServers({ servers: dns.getServers().map(parseNameServer), search: [] }, name, type);
  try {
    return answerWith(name, type, await resolveWithSystem({ host: name, port: 0 }), LOCAL_TTL_SECONDS);
  } catch (error) {
    return withoutRecords(systemCode(error) === 'ENOTFOUND' ? RCode.NoSuchName : RCode.ServerFailure);
  }
}
