// One item of `intercepts` in towline.yaml.
import { z } from 'zod';
import { canonicalFilter, canonicalHeader, canonicalMethod, parseHeaderFilter } from '../filter/filter.js';
import { compileExpressions } from '../filter/regex.js';
import { checkName } from '../session/names.js';
import { INTERCEPT_PORT_FORM, parseInterceptPortSpec } from '../spec/port-spec.js';
import { mapping, oneOrMore, orComplain, parsed, word, yesOrNo } from './values.js';

export const workload = parsed((name) => checkName('workload', name));

const hasItems = (list: readonly unknown[]): boolean => list.length > 0;
/** Taken as no filter, an empty list would hand over everyone's requests. */
const NO_CONDITION = 'the list is empty; add to it, or leave the key out';

const headerMapping = z
  .record(z.string(), word)
  .transform((values, context) =>
    Object.entries(values).map(([name, value]) => orComplain(context, [name], () => canonicalHeader({ name, value }))),
  );

const keys = mapping({
  workload: workload.describe('A name from `towline list`.'),
  ports: oneOrMore(parsed(parseInterceptPortSpec))
    .refine(hasItems, 'the list is empty; give a port')
    .describe(INTERCEPT_PORT_FORM.syntax),
  fallback: yesOrNo.optional().describe('Let the app answer while nothing listens on the local port.'),
  headers: z
    .union([oneOrMore(parsed(parseHeaderFilter)), headerMapping])
    .refine(hasItems, NO_CONDITION)
    .optional()
    .describe(
      'Only requests with all of these, as headers or in baggage: NAME=VALUE, NAME~=REGEX, or "NAME: VALUE" lines.',
    ),
  path: parsed((path) => canonicalFilter({ path })?.path)
    .optional()
    .describe('Only requests whose path starts so.'),
  methods: oneOrMore(parsed(canonicalMethod))
    .refine(hasItems, NO_CONDITION)
    .optional()
    .describe('Only requests with one of these methods.'),
  probes: yesOrNo.optional().describe("With a filter, take Kubernetes' probes too."),
  mirror: yesOrNo.optional().describe('Take a copy, while the app answers.'),
});

/** Gives the options of `client.intercept`. */
export const intercept = keys.transform(({ headers = [], path, methods = [], probes, ...rest }, context) => {
  const complain = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  const isFiltered = headers.length + methods.length > 0 || path !== undefined;
  if (rest.mirror && rest.fallback) complain('fallback', 'with mirror the app always answers; leave this out');
  if (probes && !isFiltered) complain('probes', 'it needs a filter; add headers, path or methods');
  if (isFiltered && rest.ports.some(({ protocol }) => protocol === 'udp')) {
    complain('ports', 'a filter chooses HTTP requests, and UDP has none; give that port an intercept of its own');
  }
  const filter = orComplain(context, [], () =>
    canonicalFilter({ headers, path, methods, probes: isFiltered && probes }),
  );
  orComplain(context, ['headers'], () => compileExpressions(headers));
  return { ...rest, filter };
});
