// Edits a YAML document in place. Scalars stay text as they were typed, because Kubernetes reads YAML 1.1, where
// `0644` and `yes` mean something else than in 1.2.
import { isAlias, isCollection, isMap, isNode, isScalar, isSeq, Pair, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import type { Document } from 'yaml';
import { TowlineError } from '../errors/towline-error.js';

export type Path = readonly (string | number)[];

/** What stood where a collection had to be made. */
export type Vacancy = 'absent' | 'null';

/** Text that no version of YAML takes for anything else. */
const PLAIN_TEXT = /^(?!(y|n|yes|no|on|off|true|false|null)$)(--|\/)?[a-z][\w./-]*$/i;

export class YamlEditor {
  /** The document may be JSON, and must then stay JSON. */
  readonly #quotesAll: boolean;

  constructor(private readonly document: Document) {
    this.#quotesAll = isCollection(document.contents) && document.contents.flow === true;
  }

  read(path: Path): unknown {
    const data: unknown = this.document.toJS();
    return path.reduce((it, step) => (it as Record<string, unknown> | undefined)?.[step], data);
  }

  /** A copy of a node, with its aliases written out, to be used in a value. */
  copy(path: Path): YAMLMap {
    return this.#expand(this.#at(path)) as YAMLMap;
  }

  /** Numbers and booleans are written bare. A scalar that is replaced keeps its comments, and its quotes if it can. */
  set(path: Path, value: unknown): void {
    const parent = this.#at(path.slice(0, -1));
    if (!isMap(parent)) throw this.#shared(path);
    const [key, node] = [path.at(-1), this.toNode(value)];
    const old: unknown = parent.get(key, true);
    if (isScalar(old) && isScalar(node) && typeof value === 'string' && old.type !== 'PLAIN') node.type = old.type;
    if (isScalar(old) && old.anchor) throw this.#shared(path);
    if (isNode(old) && isNode(node)) node.comment = old.comment;
    if (parent.has(key)) parent.set(key, node);
    else parent.items.push(new Pair(this.toNode(key), node));
  }

  append(path: Path, value: unknown): void {
    const list = this.#at(path);
    if (!isSeq(list)) throw this.#shared(path);
    list.items.push(this.toNode(value));
  }

  delete(path: Path): void {
    const parent = this.#at(path.slice(0, -1));
    if (isCollection(parent)) parent.delete(path.at(-1));
  }

  /** Puts an empty collection where there is none, and says what was there. */
  ensure(path: Path, empty: object): Vacancy | undefined {
    const old = this.read(path);
    if (old !== undefined && old !== null) return undefined;
    this.set(path, empty);
    return old === null ? 'null' : 'absent';
  }

  /** Undoes `ensure`, unless the collection has gained something since. */
  vacate(path: Path, vacancy: Vacancy): void {
    const node = this.#at(path);
    if (!isCollection(node) || node.items.length > 0) return;
    if (vacancy === 'absent') this.delete(path);
    else this.set(path, null);
  }

  /** The same data with no alias, where an edit can reach only the place that it names. */
  unshared(): YamlEditor {
    const document = this.document.clone();
    document.contents = this.copy([]);
    return new YamlEditor(document);
  }

  toNode(value: unknown): unknown {
    if (isNode(value)) return value;
    if (Array.isArray(value)) return Object.assign(new YAMLSeq(), { items: value.map((it) => this.toNode(it)) });
    if (value === null) return new Scalar(null);
    if (typeof value === 'object') {
      const entries = Object.entries(value).filter(([, it]) => it !== undefined);
      const items = entries.map(([key, it]) => new Pair(this.toNode(key), this.toNode(it)));
      return Object.assign(new YAMLMap(), { items });
    }
    if (typeof value !== 'string') return Object.assign(new Scalar(JSON.stringify(value)), { type: 'PLAIN' });
    if (this.#quotesAll) return Object.assign(new Scalar(value), { type: 'QUOTE_DOUBLE' });
    return Object.assign(new Scalar(value), { type: PLAIN_TEXT.test(value) ? 'PLAIN' : 'QUOTE_SINGLE' });
  }

  #resolve(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.document) : node;
  }

  #at(path: Path): unknown {
    let node: unknown = this.document.contents;
    for (const step of path) {
      node = isCollection(node) ? this.#resolve(node.get(step, true)) : undefined;
      if (node === undefined && this.read(path) !== undefined) throw this.#shared(path);
    }
    return node;
  }

  #expand(source: unknown): unknown {
    const node = this.#resolve(source);
    if (isSeq(node)) return Object.assign(new YAMLSeq(), { items: node.items.map((it) => this.#expand(it)) });
    if (isMap(node)) {
      const items = node.items.map(({ key, value }) => new Pair(this.#expand(key), this.#expand(value)));
      return Object.assign(new YAMLMap(), { items });
    }
    if (!isScalar(node)) return node;
    return Object.assign(node.clone(), { anchor: undefined, comment: undefined, commentBefore: undefined });
  }

  #shared(path: Path): TowlineError {
    return new TowlineError('invalid', `${path.join('.')} is shared through an anchor or a merge key; write it out`);
  }
}
