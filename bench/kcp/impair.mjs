/** Returns a function that drops a share of what it is given, and runs the rest `delayMs` later, in order. */
export function impairment(loss, delayMs) {
  return (deliver) => {
    if (Math.random() < loss) return;
    if (delayMs === 0) deliver();
    else setTimeout(deliver, delayMs);
  };
}
