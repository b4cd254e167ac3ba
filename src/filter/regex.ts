import { RE2JS } from 're2js';
import { TowlineError } from '../errors/towline-error.js';
import type { HeaderFilter } from './filter.js';

/** RE2 takes time in proportion to the program and to the text, so both are bounded. The first is for a whole filter. */
const MAX_PROGRAM_SIZE = 256;
const MAX_MATCHED_LENGTH = 1024;

export type ValuesTest = (values: string[]) => boolean;

function compile({ name, value }: HeaderFilter): RE2JS {
  try {
    return RE2JS.compile(value);
  } catch (cause) {
    const why = (cause as Error).message.replace(/^error parsing regexp: /, '');
    const cure = 'use RE2 syntax, which has no lookaround or backreference';
    throw new TowlineError('invalid', `the expression for ${name} is not valid (${why}); ${cure}`, { cause });
  }
}

/** A test for each of a filter's headers that is an expression. It throws for one that cannot be used. */
export function compileExpressions(headers: readonly HeaderFilter[]): Map<HeaderFilter, ValuesTest> {
  const tests = new Map<HeaderFilter, ValuesTest>();
  let programSize = 0;
  for (const header of headers.filter(({ isRegex }) => isRegex)) {
    const regex = compile(header);
    programSize += regex.programSize();
    if (programSize > MAX_PROGRAM_SIZE) {
      const cure = 'use smaller repeat counts, or fewer expressions';
      throw new TowlineError('invalid', `the expression for ${header.name} is too large; ${cure}`);
    }
    // Not `testExact`, whose cache of states can be made to take six times as long, and tens of MiB.
    tests.set(header, (values) => {
      let unspent = MAX_MATCHED_LENGTH;
      return values.some((text) => (unspent -= text.length + 1) >= -1 && regex.matcher(text).matches());
    });
  }
  return tests;
}
