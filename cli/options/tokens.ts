import type { Option } from 'commander';

export type TokenFlags = object;
export const tokenOptions = (): Option[] => [];
export const tokenSettings: (flags: TokenFlags) => object = () => ({});

export type TokenFileFlags = object;
export const tokenFileOptions = (): Option[] => [];
export const tokenFileSettings: (flags: TokenFileFlags) => object = () => ({});
