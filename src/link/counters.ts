/** What the links of this process have counted, by link and then by name. A manager serves them at /metrics. */
export const linkCounters = new Map<string, Readonly<Record<string, number>>>();
