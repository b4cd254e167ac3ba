// The kinds of value in towline.yaml. The loader gives every scalar as text, so `3000` and `"3000"` are the same.
// Numbers and booleans are in the schemas for editors, which do tell them apart.
import { z } from 'zod';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';

/** The result of `read`. If it throws, that is a problem at this path. */
export function orComplain<T>(context: z.RefinementCtx, path: string[], read: () => T): T {
  try {
    return read();
  } catch (error) {
    context.addIssue({ code: 'custom', path, message: toTowlineError(error).message });
    return z.NEVER;
  }
}

/** Text that one of the flags' own readers takes, so that a file and a flag agree on forms and on errors. */
export function parsed<T>(parse: (text: string) => T): z.ZodType<T, string | number> {
  return z.union([z.string(), z.number()]).transform((value, context) =>
    orComplain(context, [], () => {
      const trimmed = String(value).trim();
      if (trimmed === '') throw new TowlineError('invalid', 'the value is empty; give one');
      return parse(trimmed);
    }),
  );
}

export const word = z.union([z.string(), z.number(), z.boolean()]).transform(String);

export const text = parsed((value) => value);

export const yesOrNo = z.union([z.boolean(), z.string()]).transform((value, context) => {
  if (/^(true|yes|on)$/i.test(String(value))) return true;
  if (/^(false|no|off)$/i.test(String(value))) return false;
  context.addIssue({ code: 'custom', message: 'use true or false' });
  return z.NEVER;
});

/** A list, whose brackets may be left out around a single item. */
export function oneOrMore<T>(item: z.ZodType<T, string | number>): z.ZodType<T[]> {
  return z.union([item.transform((only) => [only]), z.array(item)]);
}

/** A key whose items are all commented out has no value, and counts as an empty list. */
export function optionalList<T>(list: z.ZodType<T[]>): z.ZodOptional<z.ZodType<T[]>> {
  return z.union([list, z.null().transform(() => [])]).optional();
}

/** A mapping that refuses unknown keys. Its message for them is the list of known ones, for a suggestion. */
export function mapping<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const error = ({ code }: { code?: string }): string | undefined =>
    code === 'unrecognized_keys' ? Object.keys(shape).join(', ') : undefined;
  return z.strictObject(shape, { error });
}
