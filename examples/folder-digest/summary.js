import { displayed, pathIn } from './walk.js';

const MOST_LISTED = 5;
const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export function formatBytes(bytes) {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

export const count = (number, noun) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
const total = (items, amountOf) => items.reduce((sum, item) => sum + amountOf(item), 0);

/** The digest and the path of everything below `root`, level by level. */
export function flatten(root) {
  const folders = [{ tree: root, prefix: '' }];
  const results = [];
  for (const { tree, prefix } of folders) {
    tree.names?.forEach((name, index) => {
      const part = tree.parts[index];
      results.push({ ...(part.digest ?? part), path: prefix + name, isFile: tree.kinds[index] === 'file' });
      if (part.digest !== undefined) folders.push({ tree: part, prefix: pathIn(prefix + name, '') });
    });
  }
  return results;
}

/** The lines that tell of files, duplicates and compression. */
export function summarize(digest, results) {
  const unreadable = results.filter(({ problem }) => problem !== undefined).toReversed();
  const files = results.filter(({ bytes }) => bytes !== undefined);
  const bytes = total(files, (file) => file.bytes);
  const saved = bytes - total(files, (file) => file.compressed);

  const byHash = new Map(files.map(({ hash }) => [hash, []]));
  for (const file of files) if (file.bytes > 0) byHash.get(file.hash).push(file);
  const wasteOf = (copies) => (copies.length - 1) * copies[0].bytes;
  const sets = [...byHash.values()].filter((copies) => copies.length > 1).toSorted((a, b) => wasteOf(b) - wasteOf(a));

  return [
    `Digest       ${digest}`,
    `Files        ${count(files.length, 'file')}, ${formatBytes(bytes)}`,
    `Compression  would save ${formatBytes(saved)} (${Math.round((100 * saved) / (bytes || 1))}%)`,
    `Duplicates   ${count(
      total(sets, (copies) => copies.length - 1),
      'extra file',
    )}, ${formatBytes(total(sets, wasteOf))}`,
    ...listed(
      sets,
      (copies) =>
        `${copies.length} × ${formatBytes(copies[0].bytes)}: ${displayed(copies[0].path)}, ${displayed(copies[1].path)}${copies.length > 2 ? ', …' : ''}`,
    ),
    ...(unreadable.length > 0 ? [`Unreadable   ${unreadable.length}, whose contents are not in the digest`] : []),
    ...listed(unreadable, ({ path, problem }) => `${displayed(path)} (${problem})`),
  ];
}

function listed(items, lineOf) {
  const more = items.length > MOST_LISTED ? [`and ${items.length - MOST_LISTED} more`] : [];
  return [...items.slice(0, MOST_LISTED).map(lineOf), ...more].map((line) => `             ${line}`);
}
