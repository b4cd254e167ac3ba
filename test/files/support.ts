import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';

let generations = 0;

export function writeFiles(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    fs.writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** Writes a volume in the kubelet's order: a new generation, the swap of `..data`, the links, and then the old one goes. */
export function publish(volume, files) {
  const generation = `..${++generations}`;
  const tops = Object.keys(files).map((path) => path.split('/')[0]);
  const before = fs.readdirSync(volume);
  writeFiles(join(volume, generation), files);
  fs.symlinkSync(generation, join(volume, '..data_tmp'));
  fs.renameSync(join(volume, '..data_tmp'), join(volume, '..data'));
  for (const top of new Set(tops)) if (!before.includes(top)) fs.symlinkSync(`..data/${top}`, join(volume, top));
  for (const name of before) {
    if (name !== '..data' && !tops.includes(name)) fs.rmSync(join(volume, name), { recursive: true, force: true });
  }
  return volume;
}

/** The text of every plain file below a folder, by path. */
export function filesIn(folder) {
  const paths = fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.map((path) => [relative(folder, path), fs.readFileSync(path, 'utf8')]));
}

export const snapshotOf = (files) => new Map(Object.entries(files).map(([path, text]) => [path, Buffer.from(text)]));
