import { matchesName } from '../rules/rule.js';

export type Variables = Record<string, string>;

/** `*` is any text. Letter case does not count, since Windows and many tools ignore it. */
export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matchesName(pattern.toUpperCase(), name.toUpperCase()));
}

/** Sorted by name. Of those left out only the names remain, so that no value can reach a message. */
export function sift(
  variables: Readonly<Variables>,
  keeps: (name: string, value: string) => boolean,
): { kept: Variables; leftOut: string[] } {
  const kept: [string, string][] = [];
  const leftOut: string[] = [];
  for (const [name, value] of Object.entries(variables).sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (keeps(name, value)) kept.push([name, value]);
    else leftOut.push(name);
  }
  return { kept: Object.fromEntries(kept), leftOut };
}

/** Whether a process can have it. A NUL ends a C string, and half of a surrogate pair has no UTF-8. */
export function fitsProcess(name: string, value: string): boolean {
  return /^[^=\p{Cc}\p{Cs}]+$/u.test(name) && !value.includes('\0') && !/\p{Cs}/u.test(value);
}
