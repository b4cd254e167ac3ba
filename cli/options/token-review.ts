import type { Option } from 'commander';

export type TokenReviewFlags = object;
export const tokenReviewOptions = (): Option[] => [];
export const tokenReviewSettings: (flags: TokenReviewFlags) => object = () => ({});
