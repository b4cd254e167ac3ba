import { defineConfig } from 'vitest/config';

// Suites that need more than Node. `.ci/run` runs them all; `npm test` runs the rest.
const HEAVY = ['interop', 'package'];

const GLOBAL_SETUP = { interop: 'test/interop/build-peer.mjs' };

const project = (name, include, exclude = []) => ({
  test: {
    name,
    include: [include],
    exclude,
    globalSetup: GLOBAL_SETUP[name],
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
