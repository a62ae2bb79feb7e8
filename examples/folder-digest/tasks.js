import { task } from 'dagwright';
import { readFile, rollUp } from './files.js';
import { listAhead } from './walk.js';

export const listFolder = task({ name: 'listFolder', run: listAhead });
// Pure, because a file comes with a stamp that changes whenever its contents do.
export const digestFile = task({ name: 'digestFile', pure: true, version: 1, run: readFile });
export const digestFolder = task({ name: 'digestFolder', pure: true, version: 2, run: rollUp });
