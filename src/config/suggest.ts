/** Longer text is no slip of the fingers, and would make the comparison slow. */
const MAX_KEY_LENGTH = 40;

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((row[j] ?? 0) + Number(a[i] !== b[j]), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

const lettersOf = (text: string): string => [...text].sort().join('');

/** The known key that was probably meant: a slip or two away, or else with the same start or the same letters. */
export function suggest(typed: string, known: readonly string[]): string | undefined {
  const key = typed.toLowerCase().slice(0, MAX_KEY_LENGTH);
  const [nearest] = known.toSorted((a, b) => editDistance(key, a) - editDistance(key, b));
  if (nearest && editDistance(key, nearest) <= (key.length > 3 ? 2 : 1)) return nearest;
  return known.find((name) => key.length > 2 && (name.startsWith(key) || lettersOf(name) === lettersOf(key)));
}
