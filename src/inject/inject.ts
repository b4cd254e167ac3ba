// Finds the workloads in a stream of YAML documents, and rewrites those alone.
import { isDeepStrictEqual } from 'node:util';
import { parseAllDocuments, parseDocument, type Document } from 'yaml';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { objectSchema, serviceSchema, type Service } from './manifest.js';
import { addAgent, removeAgent, type InjectOptions, type Workload } from './pod.js';
import { YamlEditor, type Path } from './yaml-editor.js';

const POD_PATHS = new Map<string, Path>([
  ['apps/v1 Deployment', ['spec', 'template']],
  ['apps/v1 StatefulSet', ['spec', 'template']],
  ['apps/v1 DaemonSet', ['spec', 'template']],
  ['v1 Pod', []],
]);
/** YAML allows such a line nowhere but at the start of a document. */
const DOCUMENT_START = /^(?=---(?:\s|$))/m;
const PARSING = { schema: 'failsafe', customTags: ['null' as const], merge: true, logLevel: 'error' as const };

export interface Source {
  /** For messages. */
  readonly name: string;
  readonly text: string;
}

export interface Rewritten {
  readonly text: string;
  /** How many the input has. */
  readonly workloads: number;
}

interface Found {
  readonly type: string;
  readonly name?: string | null;
  readonly namespace?: string | null;
  readonly path: Path;
  readonly data: unknown;
}

interface Part extends Source {
  readonly objects: readonly Found[];
}

type Edit = (editor: YamlEditor, workload: Workload) => void;

function objectsIn(data: unknown, path: Path = []): Found[] {
  const { data: object } = objectSchema.safeParse(data);
  if (!object) return [];
  const { apiVersion, kind, metadata, items } = object;
  if (kind === 'List' && Array.isArray(items)) return items.flatMap((it, at) => objectsIn(it, [...path, 'items', at]));
  return [{ type: `${apiVersion} ${kind}`, ...metadata, path, data }];
}

function partsOf({ name, text }: Source): Part[] {
  try {
    const [error] = parseAllDocuments(text, PARSING).flatMap(({ errors }) => errors);
    if (error) throw new TowlineError('invalid', error.message.replace(/:?\n[^]*/, ''));
    return text
      .split(DOCUMENT_START)
      .map((part) => ({ name, text: part, objects: objectsIn(parseDocument(part, PARSING).toJS()) }));
  } catch (error) {
    throw toTowlineError(error, `${name} is not valid YAML`, 'invalid');
  }
}

/** Writes a document in the layout that its text had. */
function format(document: Document, text: string): string {
  const [, outer = '', inner = '  '] = /^( *)\w+:\n\1( +)\w/m.exec(text) ?? [];
  return document.toString({
    lineWidth: 0,
    indent: outer === '' ? inner.length : 2,
    indentSeq: !/^( *)containers:.*\n( *(#.*)?\n)*\1- /m.test(text),
    flowCollectionPadding: /: [[{] \S/.test(text),
    doubleQuotedAsJSON: true,
  });
}

function rewritePart(part: Part, all: readonly Found[], edit: Edit): string {
  const workloads = part.objects.filter(({ type }) => POD_PATHS.has(type));
  if (workloads.length === 0) return part.text;
  const document = parseDocument(part.text, PARSING);
  const editor = new YamlEditor(document);
  const [before, unshared] = [editor.read([]), editor.unshared()];
  for (const { type, name, namespace, path } of workloads) {
    try {
      if (!name) throw new TowlineError('invalid', 'it has no metadata.name; give it one');
      const services = all
        .filter((it) => it.type === 'v1 Service' && (!it.namespace || !namespace || it.namespace === namespace))
        .flatMap((it): Service | [] => serviceSchema.safeParse(it.data).data ?? []);
      const workload = { name, path: [...path, ...(POD_PATHS.get(type) ?? [])], services };
      for (const each of [editor, unshared]) edit(each, workload);
      if (!isDeepStrictEqual(editor.read([]), unshared.read([]))) {
        throw new TowlineError('invalid', 'a part that must change is shared through an anchor; write it out');
      }
    } catch (error) {
      throw toTowlineError(error, `${part.name}: ${type.replace(/.* /, '')} ${name ?? ''}`.trim(), 'invalid');
    }
  }
  return isDeepStrictEqual(before, editor.read([])) ? part.text : format(document, part.text);
}

function rewrite(sources: readonly Source[], edit: Edit): Rewritten {
  const files = sources.map(partsOf);
  const all = files.flat().flatMap(({ objects }) => objects);
  const texts = files.map((parts) => parts.map((part) => rewritePart(part, all, edit)).join(''));
  return {
    text: texts.reduce((joined, text) => {
      if (joined === '') return text;
      return `${joined}${joined.endsWith('\n') ? '' : '\n'}${/^---\s/.test(text) ? '' : '---\n'}${text}`;
    }, ''),
    workloads: all.filter(({ type }) => POD_PATHS.has(type)).length,
  };
}

/** An earlier injection is undone first, so the result depends on the options alone. */
export function inject(sources: readonly Source[], options: InjectOptions): Rewritten {
  return rewrite(sources, (editor, workload) => {
    removeAgent(editor, workload);
    addAgent(editor, workload, options);
  });
}

export const removeInjection = (sources: readonly Source[]): Rewritten => rewrite(sources, removeAgent);
