// KCP links over loopback, for one test.
import { onTestFinished } from 'vitest';
import { WireDuplex } from '../../src/bytes/wire-duplex.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { dialLink, listenForLinks } from '../../src/link/schemes.js';
import { parseLinkUrl } from '../../src/link/url.js';
import { AsyncQueue } from '../../src/time/async-queue.js';

function resetAfterTest(link) {
  onTestFinished(() => link.wire.reset(new TowlineError('aborted', 'the test is over')));
  return link;
}

export const streamOf = (link) => new WireDuplex(link.wire).on('error', () => {});

export async function listen(query: string, options = {}, port = 0) {
  const links = [];
  const arrivals = new AsyncQueue(1000);
  const onLink = (link) => void (links.push(link), arrivals.push(link));
  const url = parseLinkUrl(`kcp://127.0.0.1:${port}?${query}`, 'listen');
  const listener = await listenForLinks(url, { onLink, ...options });
  onTestFinished(() => {
    listener.close();
    for (const { wire } of links) wire.reset(new TowlineError('aborted', 'the test is over'));
  });
  const iterator = arrivals[Symbol.asyncIterator]();
  return { ...listener, port: listener.address.port, links, next: async () => (await iterator.next()).value };
}

export async function dial(port: number, query: string, options = {}) {
  return resetAfterTest(
    await dialLink(parseLinkUrl(`kcp://127.0.0.1:${port}?${query}`), { timeoutMs: 10_000, ...options }),
  );
}
