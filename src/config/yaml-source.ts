// YAML text as plain data, with the means to find the line of each key.
import { isMap, isNode, isPair, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import type { Document, Pair, YAMLError } from 'yaml';
import { label } from '../session/names.js';

const MAX_ALIAS_COUNT = 100;
const NOTHING = /^(|~|null)$/i;
/** In the indent or after a key, where text pasted from a web page has them. YAML takes them for letters. */
const ODD_SPACE = /^[ -]*(\w[\w-]*:)?[\u00a0\u202f\u3000]/m;

const CURES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'a tab indents this line; use spaces',
  MULTIPLE_DOCS: 'a second document starts here; keep one',
};

export interface Problem {
  readonly line: number;
  /** As in `intercepts[0].ports`. Empty if the problem is with no one key. */
  readonly key: string;
  readonly message: string;
}

const keyOf = (pair: Pair): string => String(isScalar(pair.key) ? pair.key.value : pair.key);
const offsetOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

function formatPath(path: readonly PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${label(String(step))}`));
  return steps.join('').replace(/^\./, '');
}

/** The path to a node, from the nodes around it. */
function pathThrough(nodes: readonly unknown[]): PropertyKey[] {
  return nodes.flatMap((node, index): PropertyKey[] => {
    if (isPair(node)) return [keyOf(node)];
    return isSeq(node) ? [node.items.indexOf(nodes[index + 1])] : [];
  });
}

export class YamlSource {
  /** What is wrong with the text as YAML. */
  readonly problems: Problem[] = [];
  /** Every scalar is text, so that `010` and `1.10` stay as typed. Absent if the text could not be read. */
  readonly data: unknown;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(text: string) {
    this.#document = parseDocument(text, {
      schema: 'failsafe',
      merge: true,
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
      lineCounter: this.#lines,
    });
    // Later syntax errors mostly follow from the first.
    const [error] = this.#document.errors;
    const oddSpace = ODD_SPACE.exec(text);
    if (oddSpace) this.#report(oddSpace.index, [], 'this line has a no-break or wide space; type a plain one');
    else if (error) this.#report(error.pos[0], [], CURES[error.code] ?? `this is not valid YAML: ${error.message}`);
    else this.data = this.#read();
  }

  /** Places a message at its key, or at the nearest that is there. */
  problemAt(path: readonly PropertyKey[], message: string): Problem {
    let node: unknown = this.#document.contents;
    let offset = offsetOf(node) ?? 0;
    for (const step of path) {
      const pair = isMap(node) ? node.items.findLast((item) => keyOf(item) === step) : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      offset = offsetOf(pair?.key ?? node) ?? offset;
    }
    return { line: this.#lines.linePos(offset).line, key: formatPath(path), message };
  }

  #report(offset: number | undefined, nodes: readonly unknown[], message: string): void {
    this.problems.push({ line: this.#lines.linePos(offset ?? 0).line, key: formatPath(pathThrough(nodes)), message });
  }

  #read(): unknown {
    const anchors = new Set<string | undefined>();
    let lastAlias: { offset?: number; nodes: unknown[] } = { nodes: [] };
    let isResolved = true;
    visit(this.#document, {
      Value: (_, node, around) => {
        anchors.add(node.anchor);
        if (isMap(node)) this.#checkPairs(node.items, [...around, node]);
      },
      Alias: (_, alias, around) => {
        lastAlias = { offset: offsetOf(alias), nodes: [...around, alias] };
        if (anchors.has(alias.source)) return;
        isResolved = false;
        this.#report(lastAlias.offset, lastAlias.nodes, 'a value that starts with * is an alias; put it in quotes');
      },
    });
    try {
      return isResolved ? (this.#document.toJS({ maxAliasCount: MAX_ALIAS_COUNT }) ?? {}) : undefined;
    } catch {
      this.#report(lastAlias.offset, lastAlias.nodes, 'the aliases expand too far or cannot be merged; write them out');
      return undefined;
    }
  }

  #checkPairs(pairs: readonly Pair[], around: readonly unknown[]): void {
    const seen = new Set<string>();
    for (const pair of pairs) {
      const { value } = pair;
      if (seen.has(keyOf(pair))) this.#report(offsetOf(pair.key), [...around, pair], 'the key is repeated; keep one');
      seen.add(keyOf(pair));
      // The failsafe schema has no null.
      if (isScalar(value) && value.type === 'PLAIN' && NOTHING.test(value.source ?? '')) value.value = null;
    }
  }
}
