// Reads the folders that an agent shares.
import { constants, type BigIntStats } from 'node:fs';
import { open, opendir, readlink, realpath, stat, type FileHandle } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { systemCode, toTowlineError, TowlineError } from '../errors/towline-error.js';
import { ignore } from '../time/abort.js';
import type { Update } from './exchange.js';
import { isFitPath, isReservedName, requireWithinLimits, tooMuch } from './snapshot.js';

/** Bounds the walk itself, which links between folders could otherwise multiply. */
const MAX_ENTRIES = 4000;
const MAX_ATTEMPTS = 5;
/** File times are coarse, so a file this fresh could change again and keep its stamp. */
const SETTLE_MS = 2000;
/** Kubernetes updates a volume by pointing this link at a new folder. */
const GENERATION_LINK = '..data';
/** Should a FIFO or a link take a file's place after the check, opening it must neither wait nor follow. */
const OPEN_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW | constants.O_NOCTTY;
const SKIPPED_CODES = ['ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES', 'EPERM', 'ENXIO', 'ENAMETOOLONG'];

interface Read {
  readonly content: Buffer;
  readonly stamp: string | undefined;
}

const stampOf = ({ dev, ino, size, ctimeNs }: BigIntStats): string => [dev, ino, size, ctimeNs].join();
const isBelow = (root: string, path: string): boolean => path.startsWith(root + sep);

/** The path under which an absolute folder is shared. */
export const sharedPathOf = (folder: string): string => folder.split(sep).slice(1).join('/');

/** A folder on the way may have become a link since the path was resolved. Linux can tell where the file really is. */
async function wasOpenedBelow(root: string, path: string, file: FileHandle, opened: BigIntStats): Promise<boolean> {
  const actual = await readlink(`/proc/self/fd/${file.fd}`).catch(ignore);
  if (actual) return isBelow(root, actual);
  const resolved = await realpath(path);
  const { dev, ino } = await stat(resolved, { bigint: true });
  return isBelow(root, resolved) && dev === opened.dev && ino === opened.ino;
}

/** One pass over the folders. */
class Walk {
  readonly reads = new Map<string, Read>();
  skipped = 0;
  /** Whether a volume was swapped meanwhile, so that old and new files may be mixed. */
  isTorn = false;
  #entries = 0;
  #totalBytes = 0;

  constructor(private readonly earlier: ReadonlyMap<string, Read>) {}

  async folder(root: string, folder: string, sharedPath: string, above: readonly string[] = []): Promise<void> {
    const generation = (): Promise<string | void> => readlink(join(folder, GENERATION_LINK)).catch(ignore);
    const before = await generation();
    for await (const { name } of await opendir(folder)) {
      if (++this.#entries > MAX_ENTRIES) throw tooMuch(`${MAX_ENTRIES} entries`);
      if (isReservedName(name)) continue;
      try {
        if (!(await this.#entry(root, join(folder, name), `${sharedPath}/${name}`, [...above, folder]))) this.skipped++;
      } catch (error) {
        if (!SKIPPED_CODES.includes(systemCode(error) ?? '')) throw error;
        this.skipped++;
      }
    }
    if (before !== (await generation())) this.isTorn = true;
  }

  /** False if the entry is left out. */
  async #entry(root: string, path: string, sharedPath: string, above: readonly string[]): Promise<boolean> {
    if (this.reads.has(sharedPath)) return true;
    const resolved = await realpath(path);
    if (!isFitPath(sharedPath) || !isBelow(root, resolved) || above.includes(resolved)) return false;
    const stats = await stat(resolved, { bigint: true });
    if (stats.isDirectory()) return this.folder(root, resolved, sharedPath, above).then(() => true);
    if (!stats.isFile()) return false;
    const earlier = this.earlier.get(sharedPath);
    const read = earlier?.stamp === stampOf(stats) ? earlier : await this.#read(root, resolved);
    if (!read) return false;
    this.reads.set(sharedPath, read);
    requireWithinLimits(this.reads.size, (this.#totalBytes += read.content.length));
    return true;
  }

  async #read(root: string, path: string): Promise<Read | undefined> {
    const file = await open(path, OPEN_FLAGS);
    try {
      const stats = await file.stat({ bigint: true });
      if (!stats.isFile() || !(await wasOpenedBelow(root, path, file, stats))) return undefined;
      requireWithinLimits(this.reads.size, this.#totalBytes + Number(stats.size));
      const isSettled = Date.now() - Number(stats.ctimeMs) > SETTLE_MS;
      const content = Buffer.alloc(Number(stats.size));
      let filled = 0;
      while (filled < content.length) {
        const { bytesRead } = await file.read(content, filled, content.length - filled, filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return { content: content.subarray(0, filled), stamp: isSettled ? stampOf(stats) : undefined };
    } finally {
      await file.close();
    }
  }
}

/** Gives the files of some absolute folders, and reads again only those that have changed. */
export class Scanner {
  #reads: ReadonlyMap<string, Read> = new Map();

  constructor(private readonly folders: readonly string[]) {}

  async scan(): Promise<Update> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const walk = new Walk(this.#reads);
      for (const folder of this.folders) {
        try {
          const root = await realpath(folder);
          await walk.folder(root, root, sharedPathOf(folder));
        } catch (error) {
          throw toTowlineError(error, `cannot share ${folder}`);
        }
      }
      if (walk.isTorn) continue;
      this.#reads = walk.reads;
      return { files: new Map([...walk.reads].map(([path, { content }]) => [path, content])), skipped: walk.skipped };
    }
    throw new TowlineError('unavailable', 'a shared volume changes faster than it can be read');
  }
}
