// Variables as text that the format's readers give back exactly.
import { extname } from 'node:path';
import { KiB } from '../bytes/units.js';
import { fitsProcess, sift, type Variables } from './variables.js';

export const ENV_FORMATS = ['dotenv', 'sh', 'docker', 'json'] as const;
export type EnvFormat = (typeof ENV_FORMATS)[number];

/** One variable's line, or nothing if the format cannot hold it. */
type LineWriter = (name: string, value: string) => string | undefined;

/** Docker reads lines with Go's bufio.Scanner, which stops at this length. */
const MAX_DOCKER_LINE_BYTES = 64 * KiB;
/** Shells refuse to set these, change them by themselves, or evaluate what they are set to. */
const SHELL_OWNED = new Set(
  `_ UID EUID GID EGID PPID BASHPID GROUPS RANDOM SRANDOM SECONDS EPOCHSECONDS EPOCHREALTIME LINENO OPTIND HISTCMD
  MAILCHECK FUNCNAME DIRSTACK PIPESTATUS`.split(/\s+/),
);

/** The dotenv package and Node share no escapes, so a value goes between quotes that it does not contain. */
function dotenvValue(value: string): string | undefined {
  // Both readers drop or change a carriage return.
  if (value.includes('\r')) return undefined;
  // The dotenv package may take a backslash before the closing quote for an escape, and read on.
  if (!value.endsWith('\\')) {
    if (!value.includes("'")) return `'${value}'`;
    if (!/"|\\[nr]/.test(value)) return `"${value}"`;
    if (!value.includes('`')) return `\`${value}\``;
  }
  return /^[\s'"`]|[#\n\u2028\u2029]|\s$/.test(value) ? undefined : value;
}

const LINE_WRITERS: Record<Exclude<EnvFormat, 'json'>, LineWriter> = {
  dotenv(name, value) {
    const written = /^[\w.-]+$/.test(name) && name !== '__proto__' ? dotenvValue(value) : undefined;
    return written === undefined ? undefined : `${name}=${written}`;
  },
  sh(name, value) {
    if (!/^[a-z_]\w*$/i.test(name) || SHELL_OWNED.has(name)) return undefined;
    return `export ${name}='${value.replaceAll("'", "'\\''")}'`;
  },
  docker(name, value) {
    const line = `${name}=${value}`;
    const isReadBack = !/^#|\s/.test(name) && !/\n|\r$/.test(value) && Buffer.byteLength(line) < MAX_DOCKER_LINE_BYTES;
    return isReadBack ? line : undefined;
  },
};

/** `leftOut` names the variables that the format cannot hold. */
export function formatVariables(
  variables: Readonly<Variables>,
  format: EnvFormat,
): { text: string; leftOut: string[] } {
  if (format === 'json') return { text: `${JSON.stringify(variables, null, 2)}\n`, leftOut: [] };
  const lineOf = LINE_WRITERS[format];
  const { kept, leftOut } = sift(variables, (name, value) => fitsProcess(name, value) && !!lineOf(name, value));
  const lines = Object.entries(kept).map(([name, value]) => `${lineOf(name, value)}\n`);
  return { text: lines.join(''), leftOut };
}

export function formatOfPath(path: string): EnvFormat {
  const extension = extname(path).slice(1).toLowerCase();
  return ENV_FORMATS.find((format) => format === extension) ?? 'dotenv';
}
