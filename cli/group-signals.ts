// A command shares Towline's process group, so a signal to the group, such as a terminal's Ctrl-C, reaches it unaided.
// Node cannot say where a signal came from. A shell that idles in the same group can: it gets only those to the group.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { ignore } from '../src/time/abort.js';
import { ECHO_MS } from './serve.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;

/** Says "group NAME" for each signal that it gets, and repeats each line that it reads. */
const WITNESS_SCRIPT = [
  ...SIGNALS.map((name) => `trap 'echo group ${name}; trapped=1' ${name.slice(3)}`),
  'while trapped=; read -r line || [ "$trapped" ]; do echo "$line"; done',
].join('\n');

/** Takes this process's signals, and says of each whether its whole group got it. Returns the function that stops. */
export function watchSignals(onSignal: (signal: NodeJS.Signals, toGroup: boolean) => void): () => void {
  // A console gives its Ctrl-C to every process, and Windows has no other signal to pass on.
  if (process.platform === 'win32') return listen(['SIGINT', 'SIGHUP'], (signal) => onSignal(signal, true));

  const witness = spawn('/bin/sh', ['-c', WITNESS_SCRIPT, 'towline-signals'], {
    env: {},
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  const asked: NodeJS.Signals[] = [];
  const groupGotAt = new Map<string, number>();
  let isGone = false;
  const settle = (signal: NodeJS.Signals): void =>
    onSignal(signal, performance.now() - (groupGotAt.get(signal) ?? -Infinity) < ECHO_MS);
  const giveUp = (): void => {
    isGone = true;
    asked.splice(0).forEach(settle);
  };
  witness.on('error', giveUp).on('close', giveUp).stdin.on('error', ignore);
  createInterface({ input: witness.stdout }).on('line', (line) => {
    if (line.startsWith('group ')) groupGotAt.set(line.slice('group '.length), performance.now());
    else if (line !== '') asked.splice(0, 1).forEach(settle);
  });

  // The witness runs a pending trap before it answers.
  const unlisten = listen(SIGNALS, (signal) => {
    if (isGone) return settle(signal);
    asked.push(signal);
    witness.stdin.write('asked\n');
  });
  return () => {
    unlisten();
    witness.stdin.end();
  };
}

function listen(signals: readonly NodeJS.Signals[], listener: (signal: NodeJS.Signals) => void): () => void {
  for (const signal of signals) process.on(signal, listener);
  return () => signals.forEach((signal) => process.off(signal, listener));
}
