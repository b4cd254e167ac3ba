export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

const keyOf = (path, direction, figure) => `${path} ${direction} ${figure}`;

export class Results {
  #samples = new Map();
  failures = [];

  add(path, direction, figure, value) {
    const key = keyOf(path, direction, figure);
    this.#samples.set(key, [...(this.#samples.get(key) ?? []), value]);
  }

  /** The median; NaN if any sample failed, and undefined if none was taken. */
  get(path, direction, figure) {
    const samples = this.#samples.get(keyOf(path, direction, figure));
    return samples && (samples.some(Number.isNaN) ? NaN : median(samples));
  }
}
