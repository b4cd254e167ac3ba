import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { KiB } from '../bytes/units.js';
import { readTextFile } from '../storage/read-text-file.js';
import { explain } from './explain.js';
import { CONFIG_VERSION, configSchema, type Config } from './schema.js';
import { YamlSource, type Problem } from './yaml-source.js';

const MAX_CONFIG_BYTES = 64 * KiB;
const PATH_KEYS = ['token-file', 'ca', 'cert', 'key', 'known-hosts', 'env-file', 'files'] as const;

/** A configuration, or all that is wrong with the file, in the order of its lines. */
export type Loaded = { readonly config: Config } | { readonly problems: readonly Problem[] };

export function parseConfig(text: string): Loaded {
  const source = new YamlSource(text);
  if (source.data === undefined) return { problems: source.problems };
  const { version } = source.data as { version?: unknown };
  // Another version has other keys, and complaints about them would mislead.
  if (Number(version) > CONFIG_VERSION) {
    return { problems: [source.problemAt(['version'], `this Towline reads version ${CONFIG_VERSION}; upgrade it`)] };
  }
  const { data: config, error } = configSchema.safeParse(source.data);
  const complaints = (error?.issues ?? []).flatMap((issue) => explain(issue));
  const problems = [...source.problems, ...complaints.map(({ path, message }) => source.problemAt(path, message))];
  return config && problems.length === 0 ? { config } : { problems: problems.sort((a, b) => a.line - b.line) };
}

/** The paths in the result are absolute. In the file they start at its folder, or with `~/` at the home folder. */
export async function loadConfig(file: string): Promise<Loaded> {
  const loaded = parseConfig(await readTextFile(file, MAX_CONFIG_BYTES));
  if ('problems' in loaded) return loaded;
  const config = { ...loaded.config };
  for (const key of PATH_KEYS) {
    const path = config[key]?.replace(/^~(?=[/\\])/, homedir);
    if (path !== undefined) config[key] = resolve(dirname(file), path);
  }
  return { config };
}
