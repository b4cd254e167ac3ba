import { isIP } from 'node:net';
import { canonicalIp, LOOPBACK_IPS } from '../net/address.js';
import { canonicalName } from '../rules/rule.js';
import { addressOfReverseName, isDnsName, isUnder } from './names.js';
import { answerWith, RCode, RecordType, type Resolution } from './records.js';
import { wordsByLine } from './resolv-conf.js';

/** For answers that come with none: those of the hosts file and of the system's resolver. */
export const LOCAL_TTL_SECONDS = 4;

/** A hosts file. `localhost` and the names under it are known without one (RFC 6761). */
export class Hosts {
  readonly #addresses = new Map<string, string[]>();
  readonly #names = new Map<string, string>();

  constructor(text = '') {
    for (const [written = '', ...names] of wordsByLine(text)) {
      if (!isIP(written)) continue;
      const ip = canonicalIp(written);
      for (const name of names.map(canonicalName).filter(isDnsName)) {
        this.#addresses.set(name, [...new Set(this.#addresses.get(name)).add(ip)]);
        if (!this.#names.has(ip)) this.#names.set(ip, name);
      }
    }
  }

  answer(name: string, type: number): Resolution | undefined {
    if (type === RecordType.PTR) {
      const data = this.#names.get(addressOfReverseName(name) ?? '');
      if (data) return { rCode: RCode.NoError, records: [{ type: 'PTR', name, ttl: LOCAL_TTL_SECONDS, data }] };
    }
    const listed = this.#addresses.get(name);
    if (isUnder(name, 'localhost')) return answerWith(name, type, listed ?? LOOPBACK_IPS, LOCAL_TTL_SECONDS);
    const isForAddresses = type === RecordType.A || type === RecordType.AAAA;
    return listed && isForAddresses ? answerWith(name, type, listed, LOCAL_TTL_SECONDS) : undefined;
  }
}
