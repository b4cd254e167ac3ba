import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { portForwardContract } from '../kube/contract.js';
import { SERVER_PATH } from './global-setup.mjs';

portForwardContract(async () => {
  const server = spawn(SERVER_PATH, { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void server.kill());
  return Number(String(await once(server.stdout, 'data')));
});
