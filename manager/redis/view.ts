import { contentOf, type Content, type Entry } from './entries.js';

/** Where the entries are read. It is given a record only while it has that record's parents. */
export interface Display {
  show(content: Content): void;
  hide(content: Content): void;
}

/** The entries that this replica knows. They may come in any order: one waits unseen for its parents. */
export class View {
  readonly #entries = new Map<string, Entry>();
  readonly #shown = new Set<string>();
  readonly #children = new Map<string, Set<string>>();
  readonly #holders = new Map<string, Entry>();

  constructor(private readonly display: Display) {}

  all(): Entry[] {
    return [...this.#entries.values()];
  }

  get(key: string): Entry | undefined {
    return this.#entries.get(key);
  }

  holderOf(claim: string): Entry | undefined {
    return this.#holders.get(claim);
  }

  /** Gives the entries that had to go, because it has their claim. */
  put(entry: Entry): Entry[] {
    const { key, claims, parents, body } = entry;
    if (this.get(key)?.body === body) return [];
    const ousted = claims.flatMap((claim) => this.drop(this.holderOf(claim)?.key ?? ''));
    this.#entries.set(key, entry);
    for (const claim of claims) this.#holders.set(claim, entry);
    for (const parent of parents)
      this.#children.set(parent, (this.#children.get(parent) ?? new Set<string>()).add(key));
    this.#show(key);
    return ousted;
  }

  /** Gives the entry, and all that went with it. */
  drop(key: string): Entry[] {
    const entry = this.get(key);
    if (!entry) return [];
    this.#entries.delete(key);
    for (const claim of entry.claims) this.#holders.delete(claim);
    for (const parent of entry.parents) {
      const siblings = this.#children.get(parent);
      if (siblings?.delete(key) && siblings.size === 0) this.#children.delete(parent);
    }
    if (this.#shown.delete(key)) this.display.hide(contentOf(entry));
    return [entry, ...[...(this.#children.get(key) ?? [])].flatMap((child) => this.drop(child))];
  }

  #show(key: string): void {
    const entry = this.get(key);
    if (!entry?.parents.every((parent) => this.#shown.has(parent))) return;
    this.#shown.add(key);
    this.display.show(contentOf(entry));
    for (const child of this.#children.get(key) ?? []) if (!this.#shown.has(child)) this.#show(child);
  }
}
