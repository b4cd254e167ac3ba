// Zod's issues, in the words of someone who edits the file.
import type { z } from 'zod';
import { suggest } from './suggest.js';

export interface Complaint {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

type Issue = z.core.$ZodIssue;

const LINES = '"key: value" lines';
const SHAPES: Record<string, string> = { array: 'a list', null: 'a list', object: LINES, record: LINES };

/** The shapes that these issues ask for, if all that they say is that the value has another shape. */
function wantedShapes(issues: readonly Issue[]): string[] | undefined {
  const shapes = issues.map((issue) => {
    if (issue.path.length > 0) return undefined;
    if (issue.code === 'invalid_union') return wantedShapes(issue.errors.flat());
    return issue.code === 'invalid_type' ? [SHAPES[issue.expected] ?? 'a single value'] : undefined;
  });
  return shapes.every((shape) => shape !== undefined) ? [...new Set(shapes.flat())] : undefined;
}

export function explain(issue: Issue, parent: readonly PropertyKey[] = []): Complaint[] {
  const path = [...parent, ...issue.path];
  const shapes = wantedShapes([{ ...issue, path: [] }]);
  if (shapes) return [{ path, message: `give ${shapes.join(' or ')}` }];
  switch (issue.code) {
    case 'invalid_union':
      // The form that has the value's shape is the one that was meant.
      return (issue.errors.find((form) => !wantedShapes(form)) ?? []).flatMap((inner) => explain(inner, path));
    case 'unrecognized_keys':
      return issue.keys.map((key) => {
        const meant = suggest(key, issue.message.split(', '));
        const cure = meant ? `did you mean ${meant}?` : `use one of ${issue.message}`;
        return { path: [...path, key], message: `unknown key; ${cure}` };
      });
    default:
      return [{ path, message: issue.message }];
  }
}
