// The client's folder. All is synchronous, so that no write can follow the removal, which also runs as the process exits.
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { isOwn, MARKER_NAME, markerText, mayBeRunning, readMarker } from './marker.js';
import type { Snapshot } from './snapshot.js';

const DRAFT_NAME = `${MARKER_NAME}-draft`;
const FOLDER_MODE = 0o700;
const FILE_MODE = 0o600;

/** By their real paths. */
const openCopies = new Map<string, LocalCopy>();
const removeAll = (): void => openCopies.forEach((copy) => copy.remove());

const statOf = (path: string): fs.Stats | undefined => fs.lstatSync(path, { throwIfNoEntry: false });

/** For clearing up, where one failure must not keep the other files from going. */
function attempt(step: () => void): void {
  try {
    step();
  } catch {
    // It is gone already, or holds what someone else put there.
  }
}

/** A private folder that holds a snapshot. It never follows a link, and removes only what it wrote. */
export class LocalCopy {
  readonly path: string;
  readonly #root: string;
  /** Innermost first. */
  readonly #madeFolders: string[] = [];
  readonly #written = new Map<string, Buffer>();
  #oldMode: number | undefined;

  constructor(folder: string) {
    this.path = this.#root = resolve(folder);
    try {
      for (let path = this.path; !statOf(path); path = dirname(path)) this.#madeFolders.push(path);
      fs.mkdirSync(this.path, { recursive: true, mode: FOLDER_MODE });
      this.#root = fs.realpathSync(this.path);
      this.#claim();
    } catch (error) {
      this.#restoreFolder();
      throw toTowlineError(error, `cannot keep files in ${this.path}`, 'invalid');
    }
    if (openCopies.size === 0) process.on('exit', removeAll);
    openCopies.set(this.#root, this);
  }

  /** Makes the folder hold these files. Each is replaced whole, and one that is the same is not touched. */
  apply(files: Snapshot): boolean {
    if (openCopies.get(this.#root) !== this) return false;
    const gone = [...this.#written.keys()].filter((path) => !files.has(path));
    const changed = [...files].filter(([path, content]) => !this.#written.get(path)?.equals(content));
    if (gone.length + changed.length === 0) return false;
    try {
      for (const path of gone) this.#delete(path);
      for (const [path] of changed) this.#requireFree(path);
      // The record comes first, so that a kill at any moment leaves nothing unlisted.
      this.#replace(MARKER_NAME, markerText(this.#madeFolders.length > 0, files.keys()));
      for (const [path, content] of changed) this.#write(path, content);
    } catch (error) {
      throw toTowlineError(error, `cannot write in ${this.path}`, 'invalid');
    }
    return true;
  }

  remove(): void {
    if (openCopies.get(this.#root) !== this) return;
    openCopies.delete(this.#root);
    if (openCopies.size === 0) process.off('exit', removeAll);
    this.#clear([...this.#written.keys()]);
    this.#restoreFolder();
  }

  #claim(): void {
    const stats = fs.statSync(this.#root);
    if (!isOwn(stats)) throw new TowlineError('invalid', 'it belongs to another user; name a new folder');
    const markerPath = join(this.#root, MARKER_NAME);
    const left = readMarker(markerPath);
    if (openCopies.has(this.#root) || (left && mayBeRunning(left))) {
      throw new TowlineError('conflict', `process ${left?.pid ?? process.pid} uses it; stop that, or name another`);
    }
    if (left) this.#clear(left.paths);
    if (fs.readdirSync(this.#root).length > 0) {
      throw new TowlineError('invalid', 'it is not empty; name a new or an empty folder');
    }
    if (left?.madeFolder) this.#madeFolders.push(this.#root);
    // Of two runs that start at once, only one can create this.
    fs.writeFileSync(markerPath, markerText(this.#madeFolders.length > 0, []), { flag: 'wx', mode: FILE_MODE });
    this.#oldMode = stats.mode;
    fs.chmodSync(this.#root, FOLDER_MODE);
  }

  #restoreFolder(): void {
    const mode = this.#oldMode;
    if (mode !== undefined) attempt(() => fs.chmodSync(this.#root, mode));
    for (const folder of this.#madeFolders) attempt(() => fs.rmdirSync(folder));
  }

  #clear(paths: readonly string[]): void {
    for (const path of [...paths, DRAFT_NAME, MARKER_NAME]) attempt(() => this.#delete(path));
  }

  /** The folders between the root and a file, outermost first. */
  #foldersOf(path: string): string[] {
    const names = path.split('/').slice(0, -1);
    return names.map((_, index) => join(this.#root, ...names.slice(0, index + 1)));
  }

  #isReachable(path: string): boolean {
    return this.#foldersOf(path).every((folder) => statOf(folder)?.isDirectory() ?? true);
  }

  #requireFree(path: string): void {
    if (this.#isReachable(path) && (this.#written.has(path) || !statOf(join(this.#root, path)))) return;
    throw new TowlineError('conflict', `something else is in the way of ${path}; remove it`);
  }

  #write(path: string, content: Buffer): void {
    this.#requireFree(path);
    fs.mkdirSync(dirname(join(this.#root, path)), { recursive: true, mode: FOLDER_MODE });
    try {
      this.#replace(path, content);
    } catch (error) {
      if (!this.#written.has(path)) this.#delete(path);
      throw error;
    }
    this.#written.set(path, content);
  }

  #replace(path: string, content: Buffer | string): void {
    const draft = join(this.#root, DRAFT_NAME);
    fs.rmSync(draft, { force: true });
    fs.writeFileSync(draft, content, { flag: 'wx', mode: FILE_MODE });
    fs.renameSync(draft, join(this.#root, path));
  }

  #delete(path: string): void {
    if (this.#isReachable(path)) {
      fs.rmSync(join(this.#root, path), { force: true });
      for (const folder of this.#foldersOf(path).reverse()) attempt(() => fs.rmdirSync(folder));
    }
    this.#written.delete(path);
  }
}
