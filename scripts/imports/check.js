// Fails if source files import each other in a circle, or against the layers of layers.js. Type imports count: a
// file that names another's types cannot be read or tested without it.
//
//   node scripts/imports/check.js [FOLDER OF PACKAGES]
import { fileURLToPath } from 'node:url';
import { CLOSED_FOLDERS, LAYERS } from './layers.js';
import { readImports } from './read-imports.js';

const imports = readImports(process.argv[2] ?? fileURLToPath(new URL('../../packages', import.meta.url)));

const faults = [
  ...circles(),
  ...Object.entries(LAYERS).flatMap((entry) => [...layerFaults(...entry)]),
  ...closedFolderFaults(),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;

/** Names every file that is in a circle at least once. */
function* circles() {
  const named = new Set();
  for (const file of imports.keys()) {
    const circle = named.has(file) ? undefined : shortestCircleThrough(file);
    if (circle === undefined) continue;
    for (const member of circle) named.add(member);
    yield `Import circle: ${circle.join(' -> ')}. Move what they share to a file of its own.`;
  }
}

function shortestCircleThrough(start) {
  // A Map's iterator also meets the entries that are added meanwhile, which makes this a breadth-first search.
  const paths = new Map([[start, [start]]]);
  for (const [file, path] of paths) {
    for (const target of imports.get(file)) {
      if (target === start) return [...path, start];
      if (!paths.has(target)) paths.set(target, [...path, target]);
    }
  }
  return undefined;
}

function* layerFaults(root, layers) {
  for (const [file, targets] of imports) {
    const own = layerOf(file, root, layers);
    if (own === undefined) continue;
    if (own.rank < 0) {
      yield `No layer: ${file} is in ${own.folder}/. Add that folder to scripts/imports/layers.js.`;
      continue;
    }
    for (const target of targets) {
      const other = layerOf(target, root, layers);
      if (other === undefined || other.folder === own.folder || other.rank < own.rank) continue;
      const fault = other.rank > own.rank ? 'Upward import' : 'Sideways import';
      yield `${fault}: ${file} imports ${target}. ${own.folder}/ may import only the layers below it.`;
    }
  }
}

/** Undefined for a file outside `root`. The rank is -1 for a folder that is in no layer. */
function layerOf(file, root, layers) {
  if (!file.startsWith(root)) return undefined;
  const [folder, ...rest] = file.slice(root.length).split('/');
  if (rest.length === 0) return { folder: root, rank: layers.length };
  return { folder, rank: layers.findIndex((layer) => layer.includes(folder)) };
}

function* closedFolderFaults() {
  for (const folder of CLOSED_FOLDERS) {
    const entry = `${folder}index.ts`;
    for (const [file, targets] of imports) {
      if (file.startsWith(folder)) continue;
      for (const target of targets) {
        if (!target.startsWith(folder) || target === entry) continue;
        yield `Private import: ${file} imports ${target}. Import ${entry}.`;
      }
    }
  }
}
