import { Option } from 'commander';
import type { TokenReviewOptions } from '../../src/auth/token-review.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { nonEmpty, valueOption } from './values.js';

export type TokenReviewFlags = TokenReviewOptions;

export const tokenReviewOptions = (): Option[] => [
  new Option('--token-review', "let in agents by their Kubernetes service account's token"),
  valueOption('--token-audience <name>', 'the audience that such a token must have (default: towline)', nonEmpty),
];

export function tokenReviewSettings({ tokenReview, tokenAudience }: TokenReviewFlags): TokenReviewOptions {
  if (tokenReview) return { tokenReview, tokenAudience };
  if (tokenAudience === undefined) return {};
  throw new TowlineError('invalid', '--token-audience does nothing alone; add --token-review');
}
