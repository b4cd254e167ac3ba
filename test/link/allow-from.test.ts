import { expect, test } from 'vitest';
import { allowFrom } from '../../src/link/allow-from.js';

test.for([
  ['10.0.0.0/8', '10.255.0.1', true],
  ['10.0.0.0/8', '11.0.0.1', false],
  ['10.0.0.0/8', '::ffff:10.0.0.1', true],
  ['10.0.0.0/8', '::ffff:b00:1', false],
  ['::ffff:10.0.0.0/104', '10.1.2.3', true],
  ['::ffff:10.0.0.0/104', '11.1.2.3', false],
  ['10.0.0.7', '10.0.0.6', false],
  ['10.0.0.1, 10.0.0.6/31', '10.0.0.7', true],
  ['0.0.0.0/0', '::1', false],
  ['::/0', '::ffff:10.0.0.1', false],
  ['fe80::/10', 'fe80::1%eth0', true],
])('%s and %s: %s', ([range, ip, allowed]) => {
  expect(allowFrom([range])(ip)).toBe(allowed);
});

test.for(['', '10.0.0.0/33', '10.0.0.0/', '10/8', 'office', '::ffff:10.0.0.0/8'])('%j is refused', (range) => {
  expect(() => allowFrom([range])).toThrow(/write it like 10.0.0.0\/8/);
});
