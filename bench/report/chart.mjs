// The chart brings its own background, so it reads the same on a light page and on a dark one.
import { formatFigure } from './format.mjs';

const PANELS = [
  ['bulk', 'Bulk, MB/s'],
  ['requests', 'Requests a second'],
  ['connections', 'New connections a second'],
  ['latency', 'Latency, µs (less is better)'],
  ['far-receive', 'Bulk over the far link, MB/s'],
  ['first-byte', 'First byte, round trips (less is better)'],
];
const COLORS = { paper: '#f6f8fa', ink: '#1f2328', towline: '#0969da', other: '#8c959f' };
const [MARGIN, LABEL_WIDTH, BAR_WIDTH, PANEL_WIDTH, ROW_HEIGHT] = [16, 180, 170, 420, 19];

const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;

function panel(title, bars) {
  const longest = Math.max(Number.MIN_VALUE, ...bars.map((bar) => bar.value || 0));
  const rows = bars.map(({ path, value }, index) => {
    const y = (index + 2) * ROW_HEIGHT;
    const width = Math.round(((value || 0) / longest) * BAR_WIDTH);
    const fill = path.isTowline ? COLORS.towline : COLORS.other;
    return [
      text(LABEL_WIDTH - 8, y, path.label, 'text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y - 11}" width="${width}" height="13" fill="${fill}"/>`,
      text(LABEL_WIDTH + width + 6, y, formatFigure(value)),
    ].join('');
  });
  return [text(0, ROW_HEIGHT - 4, title, 'font-weight="bold"'), ...rows].join('\n');
}

/** A column for each direction. The direct path is left out: its bars would dwarf the rest. */
export function chart({ results, paths, directions }) {
  const tunnels = paths.filter((path) => !path.isSymmetric);
  const panelHeight = (tunnels.length + 2) * ROW_HEIGHT;
  const [width, height] = [directions.length * PANEL_WIDTH + 2 * MARGIN, PANELS.length * panelHeight + 2 * MARGIN];
  const panels = PANELS.flatMap(([figure, title], row) =>
    directions.map((direction, column) => {
      const bars = tunnels.map((path) => ({ path, value: results.get(path.name, direction, figure) }));
      const place = `translate(${MARGIN + column * PANEL_WIDTH} ${MARGIN + row * panelHeight})`;
      return `<g transform="${place}">\n${panel(`${title}: ${direction}`, bars)}\n</g>`;
    }),
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="sans-serif" font-size="12" fill="${COLORS.ink}">
<title>Towline's lanes beside Telepresence and ssh</title>
<rect width="${width}" height="${height}" rx="8" fill="${COLORS.paper}"/>
${panels.join('\n')}
</svg>
`;
}
