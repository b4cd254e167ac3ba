import { expect, test } from 'vitest';
import { runTowline } from '../support/towline.js';
import { injected, POD, SHOP, SHOP_PATH } from './support.js';

test('the command reads files and stdin, and prints nothing when one is bad', async () => {
  const both = await runTowline(['inject', SHOP_PATH, '-', '--image', 'towline:1'], { json: false, input: POD });
  expect(both).toMatchObject({ code: 0, stderr: '', stdout: `${injected(SHOP)}---\n${injected(POD)}` });
  const undone = await runTowline(['inject', '--remove'], { json: false, input: both.stdout });
  expect(undone.stdout).toBe(`${SHOP}---\n${POD}`);
  expect(await runTowline(['inject', SHOP_PATH, '-'], { json: false, input: '[' })).toMatchObject({
    code: 2,
    stdout: '',
  });
});
