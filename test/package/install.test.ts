// Installs the package as its users do, outside the checkout. It needs git, and npm's registry or cache.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const INSTALL_TIMEOUT_MS = 400_000;
const RUN_TIMEOUT_MS = 90_000;

// Under `npm run`, these would point a nested npm back at the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_config_local_prefix|npm_package_|TOWLINE_)/.test(name)),
);

async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env, timeout: INSTALL_TIMEOUT_MS })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

let scratch;
let source;

// A repository of the files as they are now, with nothing built: packing there cannot disturb the checkout.
beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'towline-package-'));
  source = join(scratch, 'source');
  const files = await run(CHECKOUT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0')) {
    if (file && existsSync(join(CHECKOUT, file))) cpSync(join(CHECKOUT, file), join(source, file));
  }
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgSign=false'];
  const git = (...args) => run(source, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--no-verify', '--message', 'Snapshot');
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }), RUN_TIMEOUT_MS);

async function pack() {
  await run(source, 'npm', 'pack', '--pack-destination', scratch);
  return join(scratch, `${manifest.name}-${manifest.version}.tgz`);
}

describe.for([
  { origin: 'tarball', locate: pack },
  { origin: 'git URL', locate: async () => `git+${pathToFileURL(source)}` },
])('installed from a $origin', { timeout: RUN_TIMEOUT_MS }, ({ origin, locate }) => {
  let project;

  beforeAll(async () => {
    project = join(scratch, `user of a ${origin}`);
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
    await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await locate());
  }, INSTALL_TIMEOUT_MS);

  const towline = (...args) => run(project, join(project, 'node_modules/.bin/towline'), ...args);

  test('the command knows its version and runs the demo', async () => {
    expect(await towline('--version')).toContain(manifest.version);
    expect(await towline('demo', '--once')).toMatch(/laptop/i);
  });

  test('a strict TypeScript program that imports every entry point compiles and runs', async () => {
    cpSync(new URL('consumer.ts', import.meta.url), join(project, 'consumer.ts'));
    const compiler = join(CHECKOUT, 'node_modules/typescript/bin/tsc');
    const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--lib', 'es2023', '--types', 'node'];
    await run(project, process.execPath, compiler, ...flags, 'consumer.ts');
    expect((await run(project, process.execPath, 'consumer.js')).split('\n')).toEqual([
      'tcp 192.0.2.1:1000 -> 192.0.2.2:80',
      'through the manager',
      '',
    ]);
  });

  test('it holds what its users need, and no source or tests', () => {
    const entries = readdirSync(join(project, 'node_modules/towline'));
    expect(entries).toEqual(expect.arrayContaining(['LICENSE', 'dist', 'package.json']));
    expect(entries.filter((entry) => ['src', 'test', 'bench'].includes(entry))).toEqual([]);
  });
});
