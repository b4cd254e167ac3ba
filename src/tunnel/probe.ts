/** Counts bytes of data; control messages and framing are not counted. */
export class CounterProbe {
  #value = 0;
  #taken = 0;

  constructor(readonly name: string) {}

  get value(): number {
    return this.#value;
  }

  increment(bytes: number): void {
    this.#value += bytes;
  }

  /** What was counted since the last call, for reports that must count each byte once. */
  takeUnreported(): number {
    const unreported = this.#value - this.#taken;
    this.#taken = this.#value;
    return unreported;
  }
}

/** The bytes of one client's tunnels. */
export interface StreamMetrics {
  /** From the client. */
  readonly ingress: CounterProbe;
  /** To the client. */
  readonly egress: CounterProbe;
}

export function streamMetrics(): StreamMetrics {
  return { ingress: new CounterProbe('ingress'), egress: new CounterProbe('egress') };
}
