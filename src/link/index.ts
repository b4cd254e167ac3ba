export { TowlineError, type ErrorCode } from '../errors/towline-error.js';
export type { Scheme } from './custom.js';
export type { LinkUrl } from './link.js';
export { dial, listen, registerScheme, type DialOptions, type Listener, type ListenOptions } from './streams.js';
