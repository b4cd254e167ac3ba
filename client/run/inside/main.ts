// The helper's process. It is root in the command's new namespaces, and lives as long as its channel to Towline.
import { readlinkSync } from 'node:fs';
import { toTowlineError, TowlineError } from '../../../src/errors/towline-error.js';
import type { Setup, ToHelper } from '../messages.js';
import type { Helper } from './helper.js';
import { send } from './send.js';

let helper: Helper | undefined;
let stopping: Promise<void> | undefined;

async function setUp(setup: Setup): Promise<void> {
  let cure = 'install Towline again, with its optional dependency koffi';
  try {
    const { Helper } = await import('./helper.js');
    cure = 'use a kernel that has the modules nft_tproxy and nft_socket, and lets a user namespace mount files';
    const network = readlinkSync('/proc/self/ns/net');
    if (network === setup.outerNetwork) throw new TowlineError('internal', 'unshare made no network namespace');
    helper = new Helper(setup, network);
    await helper.start();
    await send({ type: 'ready' });
  } catch (error) {
    await send({ type: 'failed', reason: toTowlineError(error).message.split('\n')[0] ?? '', cure });
  }
}

function stop(): void {
  stopping ??= helper?.stop() ?? process.exit();
}

process.on('message', (message: ToHelper) => {
  if (message.type === 'setup') void setUp(message);
  else if (message.type === 'datagram') helper?.deliver(message);
  else if (message.type === 'dial') void helper?.dial(message);
  else stop();
});
process.on('disconnect', stop).on('SIGTERM', stop).on('uncaughtException', stop);
