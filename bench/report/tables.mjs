import { IDLE, MEASURES, PASS_THROUGH, ROUND_TRIP_MS, SCALE, UNMATCHED } from '../measures.mjs';
import { PASS_THROUGH_PATHS } from '../paths/pass-through.mjs';
import { UNMATCHED_PATHS } from '../paths/unmatched.mjs';
import { formatFigure, formatTable } from './format.mjs';
import { goalTables } from './goals.mjs';

/** Leaves out the rows and columns that were not measured. */
function figureTable(results, paths, direction, figures) {
  const cell = (path, figure) => formatFigure(results.get(path.name, direction, figure.name));
  const columns = figures.filter((figure) => paths.some((path) => cell(path, figure)));
  const rows = paths
    .map((path) => [path.label, ...columns.map((figure) => cell(path, figure))])
    .filter((row) => row.slice(1).some(Boolean));
  return rows.length > 0 && formatTable(['path', ...columns.map((it) => it.title)], rows);
}

export function tables(run) {
  const { results, paths, directions } = run;
  const eachDirection = (where, figures) =>
    directions.map((it) => [`${where}: ${it}`, figureTable(results, paths, it, figures)]);
  return [
    ...eachDirection('On loopback', MEASURES.loopback),
    ...eachDirection(`At ${ROUND_TRIP_MS} ms`, [...MEASURES.far, ...MEASURES.narrow]),
    ['Open connections in the manager', figureTable(results, paths, 'forward', SCALE.figures)],
    ['An agent with no intercept', figureTable(results, PASS_THROUGH_PATHS, 'pass-through', [...PASS_THROUGH, IDLE])],
    ['Requests that no filter takes', figureTable(results, UNMATCHED_PATHS, 'unmatched', UNMATCHED)],
    ['Goals', goalTables(run)],
  ]
    .filter(([, body]) => body)
    .map(([title, body]) => `### ${title}\n\n${body}`)
    .join('\n\n');
}
