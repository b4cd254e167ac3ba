import type { Option } from 'commander';

export type ManagerLimitFlags = object;
export const managerLimitOptions = (): Option[] => [];
export const managerLimitSettings: (flags: ManagerLimitFlags) => object = () => ({});

export type AgentLimitFlags = object;
export const agentLimitOptions = (): Option[] => [];
export const agentLimitSettings: (flags: AgentLimitFlags) => object = () => ({});

export type ClientLimitFlags = object;
export const clientLimitOptions = (): Option[] => [];
export const clientLimitSettings: (flags: ClientLimitFlags) => object = () => ({});
