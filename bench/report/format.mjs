/** Three digits: a sample this short supports no more. */
export function formatFigure(value) {
  if (value === undefined) return '';
  return Number.isNaN(value) ? 'failed' : value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** Markdown that also lines up in a terminal. */
export function formatTable(head, rows, textColumns = 1) {
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map((row) => row[column].length)));
  const pad = (cell, column) => (column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]));
  const rule = widths.map((width, column) => '-'.repeat(width - 1) + (column < textColumns ? '-' : ':'));
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}
