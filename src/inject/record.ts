// The annotation from which an injection is undone. It goes by names, since the API server and people reorder lists.
import { z } from 'zod';
import { TowlineError } from '../errors/towline-error.js';

export const ANNOTATION = 'towline/injected';
export const RECORD_VERSION = 1;

/** The collections that inject adds to, parents first. */
export const PLACES = ['metadata', 'metadata.annotations', 'spec.initContainers', 'spec.volumes'] as const;

const port = z.union([z.string(), z.number()]);
const recordSchema = z.strictObject({
  version: z.literal(RECORD_VERSION),
  made: z.partialRecord(z.enum(PLACES), z.enum(['absent', 'null'])),
  /** `at` is `ports` for a port's name, and otherwise the path to a probe's port. */
  changed: z.array(z.strictObject({ container: z.string(), at: z.string(), from: port, to: port })),
});

export type InjectionRecord = z.output<typeof recordSchema>;
export type Change = InjectionRecord['changed'][number];

export function parseRecord(text: string): InjectionRecord {
  let isNewer = false;
  try {
    const data = JSON.parse(text) as { version: number };
    isNewer = data.version > RECORD_VERSION;
    return recordSchema.parse(data);
  } catch {
    if (isNewer) throw new TowlineError('unsupported', `${ANNOTATION} is from a newer Towline; upgrade this one`);
    throw new TowlineError('invalid', `the annotation ${ANNOTATION} is damaged; start from the original manifest`);
  }
}
