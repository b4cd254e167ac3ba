import { createRequire } from 'node:module';

export const PRODUCT = 'towline';
export const VERSION = (createRequire(import.meta.url)('towline/package.json') as { version: string }).version;
