import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import dotenv from 'dotenv';
import { describe, expect, test } from 'vitest';
import { formatOfPath, formatVariables } from '../../src/environment/formats.js';
import { tempFolder } from '../support/towline.js';
import { AWKWARD, PRINT_ENVIRONMENT, randomVariables, without } from './support.js';

function saved(text) {
  const path = join(tempFolder(), 'variables');
  writeFileSync(path, text);
  return path;
}

const printedBy = (program, args) => JSON.parse(execFileSync(program, args, { env: {}, encoding: 'utf8' }));
const throughShell = (text) =>
  printedBy('/bin/sh', ['-c', '. "$0" && exec "$@"', saved(text), process.execPath, ...PRINT_ENVIRONMENT]);

/** Docker's rules: a variable a line, leading space and # lines ignored, and the value taken as it stands. */
function byDockersRules(text) {
  const lines = text.split(/\r?\n/).map((line) => line.trimStart());
  const pairs = lines.filter((line) => line && !line.startsWith('#')).map((line) => line.split(/=(.*)/s, 2));
  return Object.fromEntries(pairs);
}

const READERS = [
  ['the dotenv package', 'dotenv', (text) => dotenv.parse(Buffer.from(text))],
  [
    'node --env-file',
    'dotenv',
    (text) => printedBy(process.execPath, [`--env-file=${saved(text)}`, ...PRINT_ENVIRONMENT]),
  ],
  ['sh', 'sh', throughShell],
  ["Docker's rules", 'docker', byDockersRules],
  ['JSON.parse', 'json', JSON.parse],
];
const SET_BY_THE_SYSTEM = ['PWD', 'OLDPWD', 'SHLVL', '_', '__CF_USER_TEXT_ENCODING'];

describe.each(READERS)('through %s', (_, format, read) => {
  test('awkward values come back exactly', () => {
    const { text, leftOut } = formatVariables(AWKWARD, format);
    expect(leftOut).toEqual(format === 'docker' ? ['FORGED', 'LINES'] : []);
    expect(without(read(text), SET_BY_THE_SYSTEM)).toEqual(without(AWKWARD, leftOut));
  });

  test.each([1, 2])('random values come back exactly, or are named (seed %i)', (seed) => {
    const variables = randomVariables(seed, 2000);
    const { text, leftOut } = formatVariables(variables, format);
    expect(leftOut.length).toBeLessThan(400);
    expect(without(read(text), SET_BY_THE_SYSTEM)).toEqual(without(variables, leftOut));
  });
});

test.each([
  ['dotenv', { 'A B': '1', CR: 'a\rb', QUOTES: '\'"`#', ['__proto__']: '1' }],
  ['sh', { 'a.b': '1', '1A': '1', 'A;B': '1', NUL: 'a\0b', UID: '7', RANDOM: '1' }],
  ['docker', { '#A': '1', 'A B': '1', CR: 'a\r', LONG: 'x'.repeat(65_536), HALF: '\ud800' }],
])('%s leaves out what it cannot hold', (format, variables) => {
  expect(formatVariables(variables, format)).toEqual({ text: '', leftOut: Object.keys(variables).sort() });
});

test('the extension picks the format', () => {
  const paths = ['.env', '.env.local', 'a.SH', 'a.json', 'a.docker', 'a.json/vars'];
  expect(paths.map(formatOfPath)).toEqual(['dotenv', 'dotenv', 'sh', 'json', 'docker', 'dotenv']);
});
