import type { Option } from 'commander';

export type TrustFlags = object;
export const trustOptions = (): Option[] => [];
export const trustSettings: (flags: TrustFlags) => object = () => ({});

export type ListenerFlags = object;
export const listenerOptions = (): Option[] => [];
export const listenerSettings: (flags: ListenerFlags) => object = () => ({});

export type ApiListenerFlags = object;
export const apiListenerOptions = (): Option[] => [];
export const apiListenerSettings: (flags: ApiListenerFlags) => object = () => ({});
