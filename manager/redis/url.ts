import { TowlineError } from '../../src/errors/towline-error.js';

const DEFAULT_PORT = 6379;

export interface RedisTarget {
  /** The URL without its user and password: all that may be shown. */
  readonly shown: string;
  readonly host: string;
  readonly port: number;
  readonly db: number;
  readonly username: string;
  readonly password: string;
  readonly usesTls: boolean;
}

/** No error repeats any of the text, as it may hold a password. */
export function parseRedisUrl(text: string): RedisTarget {
  try {
    const { protocol, hostname, port, pathname, username, password, search, hash } = new URL(text.trim());
    if (/^rediss?:$/.test(protocol) && hostname && /^(\/\d{0,5})?$/.test(pathname) && !search && !hash) {
      const place = { port: Number(port || DEFAULT_PORT), db: Number(pathname.slice(1)) };
      return {
        ...place,
        shown: `${protocol}//${hostname}:${place.port}${place.db ? `/${place.db}` : ''}`,
        host: hostname.replace(/^\[|\]$/g, ''),
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
        usesTls: protocol === 'rediss:',
      };
    }
  } catch {
    // The parser's own error quotes the text.
  }
  throw new TowlineError(
    'invalid',
    'that is not a Redis URL; write redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB], with the password percent-encoded',
  );
}
