/** Records, grouped by a key that never changes for one id. Those with an empty key are left out. */
export class RecordIndex<T> {
  readonly #groups = new Map<string, Map<string, T>>();

  constructor(private readonly keyOf: (record: T) => string | undefined) {}

  keys(): string[] {
    return [...this.#groups.keys()];
  }

  /** Oldest first. */
  get(key: string): T[] {
    return [...(this.#groups.get(key)?.values() ?? [])];
  }

  set(id: string, record: T): void {
    const key = this.keyOf(record);
    if (key) this.#groups.set(key, (this.#groups.get(key) ?? new Map<string, T>()).set(id, record));
  }

  delete(id: string, record: T): void {
    const key = this.keyOf(record) ?? '';
    const group = this.#groups.get(key);
    if (group?.delete(id) && group.size === 0) this.#groups.delete(key);
  }
}
