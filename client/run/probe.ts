import { Namespaces } from './namespaces.js';

/** Whether a command can have namespaces of its own here. It finds out by making a set, and removing it. */
export async function probeCapture(): Promise<{ available: boolean; reason?: string; cure?: string }> {
  const opened = await Namespaces.open({ search: [], ndots: 1, ipv6Ranges: [] });
  if (!(opened instanceof Namespaces)) return { available: false, reason: opened.reason, cure: opened.cure };
  await opened.close();
  return { available: true };
}
