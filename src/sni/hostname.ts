// Host names as the gateway compares them.
import { TowlineError } from '../errors/towline-error.js';
import { isHostName } from '../net/address.js';

/** Only ASCII is folded, since Unicode's rules would turn the Kelvin sign into a "k". */
export const foldName = (name: string): string =>
  name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()).replace(/\.$/, '');

export function parseExposedName(text: string): string {
  if (typeof text === 'string' && isHostName(text.replace(/^\*\./, 'x.')) && text !== '*.') return foldName(text);
  const shown = JSON.stringify(String(text).slice(0, 80));
  const cure = 'give one like preview.example.test or *.example.test, in ASCII and with no scheme or port';
  throw new TowlineError('invalid', `${shown} is not a host name; ${cure}`);
}

/** The exposed names that would match a folded name, the most specific first. */
export function namesCovering(name: string): string[] {
  const labels = name.split('.');
  return labels.map((_, index) => (index === 0 ? name : `*.${labels.slice(index).join('.')}`));
}
