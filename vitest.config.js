import { existsSync, readdirSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

// A folder of test/ with a `needs.txt` is a suite that needs more than Node. `.ci/run` installs the Debian packages
// listed there and runs it; `npm test` runs the rest.
const HEAVY = readdirSync('test').filter((name) => existsSync(`test/${name}/needs.txt`));

// The developer's proxy must not get a dial of the tests.
const PROXY_VARIABLES = ['https_proxy', 'all_proxy', 'no_proxy'].flatMap((name) => [name, name.toUpperCase()]);

const project = (name, include, exclude = []) => ({
  test: {
    name,
    include: [include],
    exclude,
    env: Object.fromEntries(PROXY_VARIABLES.map((name) => [name, ''])),
    globalSetup: [`test/${name}/global-setup.mjs`].filter(existsSync),
    testTimeout: 30_000,
    hookTimeout: 30_000,
  },
});

export default defineConfig({
  test: {
    // Most tests wait on sockets and processes, so even a small machine can run several files at once.
    maxWorkers: 3,
    projects: [
      project(
        'core',
        'test/**/*.test.ts',
        HEAVY.map((name) => `test/${name}/**`),
      ),
      ...HEAVY.map((name) => project(name, `test/${name}/**/*.test.ts`)),
    ],
  },
});
