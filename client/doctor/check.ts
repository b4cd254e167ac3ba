export type CheckName = 'manager' | 'tls' | 'token' | 'round-trip' | 'dns' | 'capture';

export interface Verdict {
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  /** What was seen, in one line. */
  readonly detail: string;
  /** What to do. Every warning and failure has one. */
  readonly cure?: string;
}

export interface Check extends Verdict {
  readonly check: CheckName;
}

export const ok = (detail: string): Verdict => ({ status: 'ok', detail });
export const warning = (detail: string, cure: string): Verdict => ({ status: 'warning', detail, cure });
export const failed = (detail: string, cure: string): Verdict => ({ status: 'failed', detail, cure });
export const skipped = (needed: CheckName): Verdict => ({ status: 'skipped', detail: `the ${needed} check failed` });

/** Towline's errors give their cure behind the first semicolon. `usualCure` is for those that have none. */
export function failedWith({ message }: Error, usualCure: string): Verdict {
  const [detail = message, ...cure] = message.split('; ');
  return failed(detail, cure.join('; ') || usualCure);
}
