export { withFileLock } from './file-lock.js';
export { readTextFile, readTextFileSync } from './read-text-file.js';
export { stateFolder, stateFolderPath } from './state-folder.js';
export { writeAtomically } from './write-atomically.js';
