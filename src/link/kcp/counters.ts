const ZEROES = {
  datagrams_sent: 0,
  datagrams_received: 0,
  bytes_sent: 0,
  bytes_received: 0,
  fast_retransmissions: 0,
  timeout_retransmissions: 0,
  duplicate_segments: 0,
  fec_recovered: 0,
  fec_mismatches: 0,
};

export type Counter = keyof typeof ZEROES;
export type Count = (name: Counter, amount?: number) => void;

/** Of the whole process. The last three belong to no session. */
export const totals = { ...ZEROES, sessions_opened: 0, invalid_datagrams: 0, stray_datagrams: 0 };

/** One session's counters, which also add to the totals. */
export function sessionCounters(): { readonly values: Readonly<Record<Counter, number>>; readonly count: Count } {
  const values = { ...ZEROES };
  return {
    values,
    count(name, amount = 1) {
      values[name] += amount;
      totals[name] += amount;
    },
  };
}
