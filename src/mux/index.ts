export { TowlineError, type ErrorCode } from '../errors/towline-error.js';
export type { MuxStream } from './mux-stream.js';
export { smux, yamux, type Mux } from './mux.js';
export type { MuxOptions, SmuxOptions } from './options.js';
