import { TowlineError } from '../errors/towline-error.js';
import type { CanonicalFilter, HeaderFilter } from './filter.js';

/** RE2 takes time in proportion to the program and to the text, so both are bounded. */
const MAX_PROGRAM_SIZE = 256;
const MAX_MATCHED_LENGTH = 1024;
/** W3C Baggage's own limit. */
const MAX_BAGGAGE_MEMBERS = 64;

export interface RequestHead {
  readonly method: string;
  /** The request target, as it was sent. */
  readonly url: string;
  /** Names and values in turn, as Node gives them. */
  readonly rawHeaders: readonly string[];
}

export type Matcher = (request: RequestHead) => boolean;
type ValuesTest = (values: string[]) => boolean;

function headerValues({ rawHeaders }: RequestHead, name: string): string[] {
  const values: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const sent = rawHeaders[index] ?? '';
    const isIt = sent.length === name.length && sent.toLowerCase() === name;
    if (isIt || (name === 'host' && sent === ':authority')) values.push(rawHeaders[index + 1] ?? '');
  }
  return values;
}

/** Node reads a header's bytes as Latin-1, and a filter is typed in UTF-8. */
const asUtf8 = (text: string): string => (/^[ -~]*$/.test(text) ? text : Buffer.from(text, 'latin1').toString());

function percentDecoded(text: string): string {
  return asUtf8(text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))));
}

function baggageValues(request: RequestHead, name: string): string[] {
  const members = headerValues(request, 'baggage').join(',').split(',', MAX_BAGGAGE_MEMBERS);
  return members.flatMap((member) => {
    const [pair = ''] = member.split(';', 1);
    const at = pair.indexOf('=');
    return at > 0 && pair.slice(0, at).trim().toLowerCase() === name ? [percentDecoded(pair.slice(at + 1).trim())] : [];
  });
}

async function regexTest({ name, value }: HeaderFilter): Promise<ValuesTest> {
  const { RE2JS } = await import('re2js');
  let regex: InstanceType<typeof RE2JS>;
  try {
    regex = RE2JS.compile(value);
  } catch (cause) {
    const why = (cause as Error).message.replace(/^error parsing regexp: /, '');
    throw new TowlineError(
      'invalid',
      `the expression for ${name} is not RE2 (${why}); it has no lookaround or backreference`,
      { cause },
    );
  }
  if (regex.programSize() > MAX_PROGRAM_SIZE) {
    throw new TowlineError('invalid', `the expression for ${name} is too large; use smaller repeat counts`);
  }
  return (values) => {
    let unspent = MAX_MATCHED_LENGTH;
    return values.some((text) => (unspent -= text.length + 1) >= -1 && regex.testExact(text));
  };
}

const pathOf = (url: string): string => (url.startsWith('/') ? url : url.replace(/^[a-z]+:\/\/[^/?]*/i, '') || '/');
export const isProbe = (request: RequestHead): boolean =>
  headerValues(request, 'user-agent')[0]?.startsWith('kube-probe/') ?? false;

/** Throws for an expression that cannot be used. The engine is loaded only if there is one. */
export async function compileFilter({ headers, path, methods, probes }: CanonicalFilter): Promise<Matcher> {
  const conditions = await Promise.all(
    headers.map(async (header): Promise<Matcher> => {
      const test: ValuesTest = header.isRegex ? await regexTest(header) : (values) => values.includes(header.value);
      return (request) =>
        test([...headerValues(request, header.name).map(asUtf8), ...baggageValues(request, header.name)]);
    }),
  );
  return (request) =>
    (methods.length === 0 || methods.includes(request.method)) &&
    pathOf(request.url).startsWith(path) &&
    conditions.every((holds) => holds(request)) &&
    (probes || !isProbe(request));
}
