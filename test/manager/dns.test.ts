import { decode } from 'dns-packet';
import { expect, test } from 'vitest';
import { DnsRelay, MAX_QUESTIONS_PER_CLIENT } from '../../manager/dns-relay.js';
import { MemoryRegistry } from '../../manager/memory-registry.js';
import { deferred } from '../../src/time/deferred.js';
import { INTERCEPT_SPEC, meetManager } from './foreign-peer.js';

const TYPE_A = 1;
// The system answers this name itself, so no question leaves the machine.
const QUESTION = { name: 'localhost.', type: TYPE_A };

/** The first of some records in wire form, read behind a header that announces one answer. */
const firstRecord = (rrs) => decode(Buffer.concat([Buffer.from('000080000000000100000000', 'hex'), rrs])).answers[0];

async function intercepting() {
  const peer = await meetManager();
  const [agent, session] = [await peer.arriveAsAgent(), await peer.arriveAsClient()];
  const questions = peer.watch('WatchLookupDNS', agent);
  const { id } = await peer.ask('CreateIntercept', { session, interceptSpec: INTERCEPT_SPEC });
  await peer.ask('ReviewIntercept', { session: agent, id, disposition: 'ACTIVE' });
  return { peer, agent, questions, lookUp: () => peer.ask('LookupDNS', { session, ...QUESTION }) };
}

test('the manager answers a client that intercepts nothing', async () => {
  const peer = await meetManager();
  const { rCode, rrs } = await peer.ask('LookupDNS', { session: await peer.arriveAsClient(), ...QUESTION });
  expect(rCode).toBe(0);
  expect(firstRecord(rrs)).toMatchObject({ name: 'localhost', type: 'A', data: '127.0.0.1' });
});

test('the agent of an intercepted workload answers for its client', async () => {
  const { peer, agent, questions, lookUp } = await intercepting();
  const answer = lookUp();
  const request = await questions.next();
  expect(request).toMatchObject(QUESTION);

  const rrs = Buffer.from('096c6f63616c686f737400' + '0001' + '0001' + '00000004' + '0004' + 'c0000207', 'hex');
  await peer.ask('AgentLookupDNSResponse', { session: agent, request, response: { rCode: 0, rrs } });
  expect(firstRecord((await answer).rrs)).toMatchObject({ data: '192.0.2.7' });
});

test('the manager answers when that agent stays silent', async () => {
  const { questions, lookUp } = await intercepting();
  const [{ rrs }] = await Promise.all([lookUp(), questions.next()]);
  expect(firstRecord(rrs)).toMatchObject({ data: '127.0.0.1' });
});

test("one client's slow questions leave room for another's, and for its own later ones", async () => {
  const slow = deferred();
  const found = { rCode: 0, records: [] };
  const relay = new DnsRelay(new MemoryRegistry(), { lookup: (name) => (name === 'slow' ? slow.promise : found) });
  const [busy, other] = ['busy', 'other'].map((id) => ({ id, record: { namespace: 'shop' } }));
  const rCodeFor = async (client, name) => (await relay.lookup(client, { name, type: TYPE_A })).rCode;
  const waiting = Array.from({ length: MAX_QUESTIONS_PER_CLIENT }, () => rCodeFor(busy, 'slow'));
  expect([await rCodeFor(busy, 'db'), await rCodeFor(other, 'db')]).toEqual([2, 0]);
  slow.resolve(found);
  await Promise.all(waiting);
  expect(await rCodeFor(busy, 'db')).toBe(0);
});
