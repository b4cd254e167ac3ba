import fc from 'fast-check';

export const AWKWARD = {
  EMPTY: '',
  SPACES: '  padded  ',
  LINES: '-----BEGIN KEY-----\nabc\n\n-----END KEY-----\n',
  SINGLE: "it's",
  DOUBLE: 'say "hi"',
  BOTH: `it's "hi"`,
  DOLLAR: '$HOME ${HOME} $(echo no)',
  BACKTICKS: '`echo no`',
  BACKSLASHES: 'C:\\new\\root\\\\x',
  LAST_BACKSLASH: 'C:\\dir\\',
  HASH: 'a #b#c',
  FORGED: 'x\nOTHER=1',
  UNICODE: 'żółć 日本語 🚀',
};

const PIECES = [...`'"\`\\$#= \t\n\rnrab;{}é🚀\u2028\u00a0\ufeff`, '\\n', 'export ', '\nX=', "'\n"];
const value = fc.oneof(
  fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 8 }),
  fc.string({ unit: 'binary', maxLength: 8 }),
);

/** Many variables to a file, since a reader's mistake with one often shows only in the next. */
export function randomVariables(seed: number, count = 400) {
  return Object.fromEntries(fc.sample(value, { seed, numRuns: count }).map((text, index) => [`V${index}`, text]));
}

export const without = (variables, names) =>
  Object.fromEntries(Object.entries(variables).filter(([name]) => !names.includes(name)));

/** Node's arguments for a program that prints its environment. */
export const PRINT_ENVIRONMENT = ['-p', 'JSON.stringify(process.env)'];
