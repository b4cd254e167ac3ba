// The flags for limits and dial rules. docs/limits.md has their table.
import type { Option } from 'commander';
import { DEFAULT_BUFFER_LIMIT_BYTES } from '../../src/bytes/buffer-budget.js';
import { KiB, MiB } from '../../src/bytes/units.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { LIMIT_NAMES, LIMITS, type LimitName } from '../../src/limits/limits.js';
import { DEFAULT_IDLE_TIMEOUT_MS, type LimitOptions } from '../../src/limits/options.js';
import type { DialRuleOptions } from '../../src/rules/dial-rules.js';
import { parseRule } from '../../src/rules/rule.js';
import { formatDuration } from '../../src/time/duration.js';
import { duration, listOption, valueOption } from './values.js';

type Counts = { readonly [Name in LimitName]?: number };
type Settings = Omit<LimitOptions, 'logger'>;

export interface ClientLimitFlags extends Counts {
  readonly maxBuffered?: number;
}

export interface ManagerLimitFlags extends ClientLimitFlags, DialRuleOptions {
  readonly maxMessageSize?: number;
  readonly handshakeTimeout?: number;
  readonly idleTimeout?: number;
}

export type AgentLimitFlags = ManagerLimitFlags;

const UNIT_BYTES: Record<string, number> = { k: KiB, m: MiB, g: 1024 * MiB };
/** Twice the largest message that Towline sends, and twice a stream's first window. */
const LOWEST_SIZE_BYTES = 512 * KiB;

function count(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new TowlineError('invalid', `"${text}" is not a count; use a whole number from 1 to 999999999`);
}

function size(text: string): number {
  const [, amount, unit = ''] = /^(\d{1,6})([kmg])(?:ib)?$/.exec(text.toLowerCase()) ?? [];
  const bytes = Number(amount) * (UNIT_BYTES[unit] ?? 0);
  if (bytes >= LOWEST_SIZE_BYTES) return bytes;
  throw new TowlineError('invalid', `"${text}" is not a size of 512KiB or more; give one like 64MiB or 1GiB`);
}

function countOption(name: LimitName): Option {
  const { flag, counts, default: byDefault } = LIMITS[name];
  return valueOption(`${flag} <count>`, `${counts} (default: ${byDefault})`, count);
}

const sizeOption = (flag: string, what: string, defaultBytes: number): Option =>
  valueOption(`${flag} <size>`, `${what} (default: ${defaultBytes / MiB}MiB)`, size);

const ruleOption = (flag: string, what: string): Option =>
  listOption(`${flag} <rule>`, `${what}: CIDR[:PORTS], NAME[:PORTS] or PORTS`, (text) => parseRule(text).text);

const commonOptions = (...names: LimitName[]): Option[] => [
  ...[...names, 'maxPendingDials' as const, 'maxQueuedDatagrams' as const].map(countOption),
  sizeOption('--max-buffered', 'memory for all slow readers together', DEFAULT_BUFFER_LIMIT_BYTES),
];

const serverOptions = (...names: LimitName[]): Option[] => [
  ruleOption('--allow', 'dial only this for clients'),
  ruleOption('--deny', 'never dial this for clients'),
  ...commonOptions(...names, 'maxTunnels', 'maxNewConnections', 'maxNewCalls'),
  sizeOption('--max-message-size', 'the largest message from a peer', 4 * MiB),
  valueOption(
    '--idle-timeout <duration>',
    `end a peer that has no call open this long (default: ${formatDuration(DEFAULT_IDLE_TIMEOUT_MS)})`,
    duration(),
  ),
];

export const managerLimitOptions = (): Option[] => serverOptions('maxSessions', 'maxIntercepts', 'maxPortIntercepts');
export const agentLimitOptions = (): Option[] => [
  ...serverOptions('maxUdpFlows'),
  valueOption(
    '--handshake-timeout <duration>',
    'end a peer that sends no greeting this long (default: 10s)',
    duration(),
  ),
];
export const clientLimitOptions = (): Option[] => commonOptions('maxUdpFlows');

export function clientLimitSettings(flags: ClientLimitFlags): Settings {
  return { ...Object.fromEntries(LIMIT_NAMES.map((name) => [name, flags[name]])), maxBufferedBytes: flags.maxBuffered };
}

export function managerLimitSettings(flags: ManagerLimitFlags): Settings & DialRuleOptions {
  return {
    ...clientLimitSettings(flags),
    maxMessageBytes: flags.maxMessageSize,
    handshakeTimeoutMs: flags.handshakeTimeout,
    idleTimeoutMs: flags.idleTimeout,
    allow: flags.allow,
    deny: flags.deny,
  };
}

export const agentLimitSettings = managerLimitSettings;
