import { lookup } from 'node:dns/promises';
import { encode, type Answer } from 'dns-packet';
import { systemCode } from '../errors/towline-error.js';
import { isHostName } from '../net/address.js';

export const RCode = { NoError: 0, FormatError: 1, ServerFailure: 2, NoSuchName: 3, NotImplemented: 4 } as const;
export const RecordType = { A: 1, AAAA: 28 } as const;

const HEADER_BYTES = 12;
/** The system's resolver does not tell the real one. */
const TTL_SECONDS = 4;
const NO_RECORDS = Buffer.alloc(0);

export interface DnsAnswer {
  readonly rCode: number;
  /** Records in wire form, back to back. */
  readonly rrs: Buffer;
}

/** Answers a question for addresses from the system's resolver. */
export async function lookupRecords(name: string, type: number): Promise<DnsAnswer> {
  if (!isHostName(name)) return { rCode: RCode.FormatError, rrs: NO_RECORDS };
  if (type !== RecordType.A && type !== RecordType.AAAA) return { rCode: RCode.NotImplemented, rrs: NO_RECORDS };
  try {
    const found = await lookup(name.replace(/\.$/, ''), { all: true });
    const answers = found
      .filter(({ family }) => family === (type === RecordType.A ? 4 : 6))
      .map(({ address, family }): Answer => ({
        type: family === 4 ? 'A' : 'AAAA',
        name,
        ttl: TTL_SECONDS,
        data: address,
      }));
    return { rCode: RCode.NoError, rrs: encode({ answers }).subarray(HEADER_BYTES) };
  } catch (error) {
    return { rCode: systemCode(error) === 'ENOTFOUND' ? RCode.NoSuchName : RCode.ServerFailure, rrs: NO_RECORDS };
  }
}
