import { formatFigure, formatTable } from './format.mjs';

const TESTS = { '≥': (a, b) => a >= b, '≤': (a, b) => a <= b, '<': (a, b) => a < b };

/** Lane, opponent, figure, and the ratio to reach. */
const RATIOS = [
  ['grpc', 'telepresence', 'bulk', '≥', 1],
  ['grpc', 'telepresence', 'requests', '≥', 1],
  ['grpc', 'telepresence', 'connections', '≥', 1.5],
  ['grpc', 'telepresence', 'latency', '≤', 0.6],
  ['yamux+tcp', 'telepresence', 'bulk', '≥', 3],
  ['yamux+tcp', 'telepresence', 'requests', '≥', 1.8],
  ['yamux+tcp', 'telepresence', 'connections', '≥', 3.5],
  ['yamux+tls', 'ssh', 'requests', '≥', 1],
  ['yamux+tls', 'ssh', 'latency', '≤', 1],
  ['yamux+tls', 'ssh', 'bulk', '≥', 1],
];

const EVERY_LANE = [
  ['first-byte', 'first byte, round trips', '<', 1.4],
  ['far-send', 'far send, MB/s', '≥', 150],
  ['far-receive', 'far receive, MB/s', '≥', 150],
  ['beside-bulk', 'beside bulk, round trips', '<', 3],
];

/** Ten times the connections may take this much more than ten times as long, and still count as linear. */
const LINEAR_SLACK = 1.5;

const ratio = (a, b) => (a === undefined || b === undefined ? undefined : a / b);

function verdict(value, test, target) {
  if (value === undefined) return '';
  if (Number.isNaN(value)) return 'failed';
  return `${formatFigure(value)} ${TESTS[test](value, target) ? 'met' : 'MISSED'}`;
}

/** A goal is its title, its test, its target, and the value for each column. */
function goalTable(columns, goals) {
  const rows = goals
    .map(([title, test, target, valueIn]) => [
      title,
      `${test} ${target}`,
      ...columns.map((column) => verdict(valueIn(column), test, target)),
    ])
    .filter((row) => row.slice(2).some(Boolean));
  return rows.length > 0 && formatTable(['goal', 'target', ...columns], rows, 2);
}

export function goalTables({ results, paths, directions }) {
  const lanes = paths.filter((path) => path.isTowline).map((path) => path.name);
  const byDirection = [
    ...RATIOS.map(([lane, opponent, figure, ...target]) => [
      `${lane} ÷ ${opponent}: ${figure}`,
      ...target,
      (direction) => ratio(results.get(lane, direction, figure), results.get(opponent, direction, figure)),
    ]),
    ...EVERY_LANE.flatMap(([figure, title, ...target]) =>
      lanes.map((lane) => [`${lane}: ${title}`, ...target, (direction) => results.get(lane, direction, figure)]),
    ),
  ];

  const held = (lane, figure) => results.get(lane, 'forward', figure);
  const growth = (lane) => ratio(ratio(held(lane, 'open-10k'), 10), held(lane, 'open-1k'));
  const passed = (path, figure) => results.get(path, 'pass-through', figure);
  const overPipe = (figure) => () => ratio(passed('agent', figure), passed('pipe', figure));
  const unmatched = (path) => results.get(path, 'unmatched', 'requests');
  const others = [
    ...lanes.flatMap((lane) => [
      [`${lane}: manager KiB for each of 10,000`, '<', 48, () => held(lane, 'kib-10k')],
      [`${lane}: time for each, 10,000 ÷ 1,000`, '≤', LINEAR_SLACK, () => growth(lane)],
    ]),
    ['idle agent, MiB', '<', 80, () => passed('agent', 'idle')],
    ['agent ÷ pipe: bulk', '≥', 0.9, overPipe('bulk')],
    ['agent ÷ pipe: requests', '≥', 0.9, overPipe('requests')],
    ['agent ÷ node:http proxy: unmatched requests', '≥', 0.8, () => ratio(unmatched('agent'), unmatched('http-proxy'))],
    ['`towline --help`, ms', '<', 150, () => results.get('cli', 'start', 'help')],
  ];
  return [goalTable(directions, byDirection), goalTable(['result'], others)].filter(Boolean).join('\n\n');
}
