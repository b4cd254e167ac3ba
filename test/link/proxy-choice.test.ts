import { expect, test } from 'vitest';
import { proxyFor } from '../../src/link/proxy/choose.js';
import { parseLinkUrl } from '../../src/link/url.js';
import { parseManagerUrl } from '../../src/rpc/manager-url.js';

const choose = (place, environment = {}) => proxyFor(parseLinkUrl(`tcp://${place}`), environment);

test.for([
  ['host', { HTTP_PROXY: 'a' }, undefined],
  ['host', { HTTPS_PROXY: 'a:3128', all_proxy: 'b' }, 'http://a:3128 (from HTTPS_PROXY)'],
  ['host', { HTTPS_PROXY: 'a', https_proxy: 'https://b/' }, 'https://b:443 (from https_proxy)'],
  ['host', { HTTPS_PROXY: '', ALL_PROXY: 'socks5h://u:p@[::1]' }, 'socks5://[::1]:1080 (from ALL_PROXY)'],
  ['host', { all_proxy: 'a', no_proxy: 'host' }, undefined],
  ['host?proxy=none', { HTTPS_PROXY: 'a' }, undefined],
  ['localhost?proxy=b:1', { HTTPS_PROXY: 'a', NO_PROXY: '*' }, 'http://b:1'],
  ['localhost', { HTTPS_PROXY: 'not a URL' }, undefined],
  ['127.9.9.9', { HTTPS_PROXY: 'a' }, undefined],
  ['[::1]', { HTTPS_PROXY: 'a' }, undefined],
])('%s with %j goes through %s', ([place, environment, name]) => {
  expect(choose(place, environment)?.name).toBe(name);
});

test.for([
  ['*', 'a.example', true],
  ['example', 'a.EXAMPLE.', true],
  ['.example', 'example', true],
  ['other, *.example', 'a.b.example', true],
  ['example', 'anexample', false],
  ['example:443', 'example:443', true],
  ['example:443', 'example:444', false],
  ['10.0.0.0/8', '10.1.2.3', true],
  ['10.0.0.0/8', '11.1.2.3', false],
  ['2.3 10.0.0.0/99', '10.1.2.3', false],
  ['10.1.2.3:80', '10.1.2.3:80', true],
  ['fd00::/8', '[fd00::1]', true],
  ['fd00:0::1', '[fd00::1]', true],
  ['[fd00::1]:80', '[fd00::1]:81', false],
])('NO_PROXY=%s exempts %s: %s', ([NO_PROXY, place, isExempt]) => {
  expect(choose(place, { HTTPS_PROXY: 'gate', NO_PROXY }) === undefined).toBe(isExempt);
});

test('a password is unescaped once in a variable, and twice inside a manager URL', () => {
  const login = { user: 'dev', password: 'a#b@c' };
  expect(choose('host', { HTTPS_PROXY: 'http://dev:a%23b%40c@gate' }).login).toEqual(login);
  expect(choose('host?proxy=http://dev:a%2523b@c@gate').login).toEqual(login);
});

test.for(['ftp://dev:hunter2@gate', 'http://dev:1/hunter2@gate', 'http://dev:1&hunter2@gate', 'dev:hunter2'])(
  'proxy=%s is refused, and not repeated',
  (proxy) => {
    expect(() => parseManagerUrl(`grpc://host?proxy=${proxy}`)).toThrow(/^(?!.*hunter2).*proxy=/);
  },
);
