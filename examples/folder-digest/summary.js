import { displayed } from './walk.js';

const MOST_LISTED = 5;
const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export function formatBytes(bytes) {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

export const count = (number, noun) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
const total = (items, amountOf) => items.reduce((sum, item) => sum + amountOf(item), 0);

/** The lines that tell of files, duplicates and compression. `valueOf` gives a file's or a folder's result. */
export function summarize(entries, valueOf) {
  const root = entries.at(-1);
  const results = entries.map((entry) => ({
    ...entry,
    ...valueOf(entry),
    name: displayed(entry.path.slice(root.path.length + 1)),
  }));
  const unreadable = results.filter(({ problem }) => problem !== undefined);
  const files = results.filter(({ bytes }) => bytes !== undefined).toReversed();
  const bytes = total(files, (file) => file.bytes);
  const saved = bytes - total(files, (file) => file.compressed);

  const byHash = new Map(files.map(({ hash }) => [hash, []]));
  for (const file of files) if (file.bytes > 0) byHash.get(file.hash).push(file);
  const wasteOf = (copies) => (copies.length - 1) * copies[0].bytes;
  const sets = [...byHash.values()].filter((copies) => copies.length > 1).toSorted((a, b) => wasteOf(b) - wasteOf(a));

  return [
    `Digest       ${valueOf(root).hash}`,
    `Files        ${count(files.length, 'file')}, ${formatBytes(bytes)}`,
    `Compression  would save ${formatBytes(saved)} (${Math.round((100 * saved) / (bytes || 1))}%)`,
    `Duplicates   ${count(
      total(sets, (copies) => copies.length - 1),
      'extra file',
    )}, ${formatBytes(total(sets, wasteOf))}`,
    ...listed(
      sets,
      (copies) =>
        `${copies.length} × ${formatBytes(copies[0].bytes)}: ${copies[0].name}, ${copies[1].name}${copies.length > 2 ? ', …' : ''}`,
    ),
    ...(unreadable.length > 0 ? [`Unreadable   ${unreadable.length}, whose contents are not in the digest`] : []),
    ...listed(unreadable, ({ name, problem }) => `${name} (${problem})`),
  ];
}

function listed(items, lineOf) {
  const more = items.length > MOST_LISTED ? [`and ${items.length - MOST_LISTED} more`] : [];
  return [...items.slice(0, MOST_LISTED).map(lineOf), ...more].map((line) => `             ${line}`);
}
