import type { Limits } from './limits.js';

/** What every role takes to bound its use of memory and descriptors. */
export type LimitOptions = Limits;
