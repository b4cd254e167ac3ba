import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import * as roles from '../../index.js';
import * as library from '../../src/tunnel/index.js';

const root = new URL('../../', import.meta.url);
const read = (name) => readFileSync(new URL(`docs/${name}`, root), 'utf8');
const examples = readdirSync(new URL('docs', root))
  .map(read)
  .flatMap((page) =>
    [...page.matchAll(/^```js\n(.*?)^```$/gms)].map(({ 1: code, index }) => ({
      heading: [...page.slice(0, index).matchAll(/^#+ (.*)$/gm)].at(-1)?.[1],
      code,
    })),
  );

// From the package's root, `towline/tunnel` resolves through its own exports to the build.
test.for(examples)('the example under $heading prints what it says, and exits', async ({ code }) => {
  const promised = [...code.matchAll(/\/\/ => (.*)$/gm)].map(([, line]) => `${line}\n`);
  const options = { cwd: root, timeout: 20_000, env: { ...process.env, FORCE_COLOR: '0' } };
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', code], options);
  expect(promised).not.toEqual([]);
  expect(stdout).toBe(promised.join(''));
});

test.for([
  ['library.md', library],
  ['roles.md', roles],
])('%s names every export', ([page, exports]) => {
  expect(Object.keys(exports).filter((name) => !new RegExp(`\\b${name}\\b`).test(read(page)))).toEqual([]);
});
