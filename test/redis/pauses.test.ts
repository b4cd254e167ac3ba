import { test } from 'vitest';
import { LEASE_MS } from '../../manager/redis/script.js';
import { pause } from '../../src/time/abort.js';
import { expectUnnoticed } from './pair.js';

const PAUSE_MS = LEASE_MS + 500;

test('a pause of Redis that outlasts the leases goes unnoticed', () =>
  expectUnnoticed(async (redis) => {
    redis.signal('SIGSTOP');
    await pause(PAUSE_MS);
    redis.signal('SIGCONT');
  }));

test('a pause of all replicas that outlasts the leases goes unnoticed', () =>
  expectUnnoticed(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS)));
