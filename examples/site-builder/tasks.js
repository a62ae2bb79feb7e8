import { task } from 'dagwright';
import { sourceOf } from 'dagwright/stores';
import { layOut } from './layout.js';
import { convert } from './markdown.js';
import * as output from './output.js';
import { readSource } from './sources.js';

// The disk is asked in every build. What is pure is then reused for as long as the text stays the same.
export const read = task({ name: 'read', run: async (path, root) => ({ source: await readSource(path, root) }) });
export const differs = task({ name: 'differs', run: output.differs });
export const write = task({ name: 'write', run: output.write });
export const prune = task({ name: 'prune', run: output.prune });

// An edit to this file, or to one that it imports, is a miss.
const version = sourceOf(import.meta.url);
export const parse = task({ name: 'parse', pure: true, version, run: convert });
export const render = task({ name: 'render', pure: true, version, run: layOut });
