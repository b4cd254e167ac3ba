import type { Socket } from 'node:net';
import { connectTcp } from '../../net/connect.js';
import type { DialOptions, LinkUrl } from '../link.js';
import { proxyFor } from './choose.js';

/** A socket that leads to the URL's host, through the proxy that the URL or the environment asks for. */
export async function connectTo(url: LinkUrl, options: DialOptions): Promise<Socket> {
  const proxy = proxyFor(url);
  return proxy ? (await import('./tunnel.js')).tunnelThrough(proxy, url, options) : connectTcp(url, options);
}
