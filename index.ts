export * from './agent/index.js';
export * from './client/index.js';
export * from './manager/index.js';
export { TowlineError, type ErrorCode } from './src/errors/towline-error.js';
export type { TlsTrust } from './src/link/tls-options.js';
export type { Logger } from './src/log/logger.js';
export type { Address, Protocol } from './src/net/address.js';
export type { CloseOptions } from './src/session/open-work.js';
export type { SessionEvent } from './src/session/session-keeper.js';
