// A manager, agents and clients as real processes, in front of servers that say who they are.
import { expect } from 'vitest';
import { getStatus } from '../../client/index.js';
import { whoAnswers } from '../e2e/callers.js';
import { eventually, labelledEcho } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { runTowline, startTowline } from '../support/towline.js';

export const urlOf = ({ port }) => `127.0.0.1:${port}`;

export const startManagerAt = (port = 0, ...flags) => startTowline(['manager', '--listen', urlOf({ port }), ...flags]);

export async function startStage(...managerFlags) {
  const manager = await startManagerAt(0, ...managerFlags);
  const [address] = manager.ready.listen;
  const start = (args, through = address, options = {}) => startTowline([...args, '-m', urlOf(through)], options);

  /** An agent, its app, and a laptop's server for it. */
  async function workload(name, { through = address, protocol = 'tcp' } = {}) {
    const [app, laptop] = await Promise.all(['app:', 'laptop:'].map((label) => labelledEcho(label, protocol)));
    const agent = await start(['agent', '--name', name, '--port', `127.0.0.1:0:${app.port}/${protocol}`], through);
    const [entrance] = agent.ready.ports;
    const interceptArgs = (port = laptop.port) => ['intercept', name, '--port', `${port}/${protocol}`];
    return {
      ...{ app, laptop, agent, entrance, interceptArgs },
      intercept: ({ flags = [], port = laptop.port, through = address } = {}) =>
        start([...interceptArgs(port), ...flags], through),
      isAnsweredBy: async (label) => expect(await whoAnswers(entrance)).toBe(label),
      comesToBeAnsweredBy: (label) => eventually(() => whoAnswers(entrance)).toBe(label),
    };
  }

  return {
    ...{ manager, address, start, workload },
    run: (args, options = {}) => runTowline([...args, '-m', urlOf(address)], options),
    relay: (options = {}) => startRelay(address.port, options),
    status: () => getStatus({ manager: urlOf(address) }),
  };
}

export const eventsNamed = (process, name) => process.events.filter(({ event }) => event === name);

/**
 * Runs slow cases side by side inside one test, and names the one that fails. `test.concurrent` would not do: the
 * support code ties its cleanup to the one current test.
 */
export async function sideBySide(cases: Record<string, (name: string) => Promise<unknown>>) {
  const names = Object.keys(cases);
  const outcomes = await Promise.allSettled(names.map((name) => cases[name](name)));
  const failures = outcomes.flatMap((outcome, index) =>
    outcome.status === 'rejected' ? [`${names[index]}: ${outcome.reason.stack}`] : [],
  );
  expect(failures).toEqual([]);
}
