import type { Option } from 'commander';

export type RedisFlags = object;
export const redisOptions = (): Option[] => [];
export const redisSettings: (flags: RedisFlags) => object = () => ({});
