import { setTimeout } from 'node:timers/promises';

/** So that what a contestant leaves to timers and background threads is not charged to the next. */
const PAUSE_MILLISECONDS = 20;

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/**
 * Times contestants in turns, so that a noisy moment hits them alike, and returns the median milliseconds of each.
 * `check` sees every result, outside the timing.
 */
export async function race(contestants, { rounds = 5, warmUps = 1, check }) {
  const times = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = -warmUps; round < rounds; round++) {
    for (const [name, run] of Object.entries(contestants)) {
      await setTimeout(PAUSE_MILLISECONDS);
      const start = performance.now();
      const result = await run();
      if (round >= 0) times[name].push(performance.now() - start);
      await check(result, name);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, list]) => [name, median(list)]));
}

/** Three significant digits. */
export const figure = (number) => Number(number.toPrecision(3)).toLocaleString('en', { maximumSignificantDigits: 3 });

export const ratio = (slower, faster) => `${figure(slower / faster)}×`;

/** Prints rows of objects as a Markdown table, ready for the docs. */
export function printTable(title, rows) {
  const columns = Object.keys(rows[0]);
  const cells = [columns, ...rows.map((row) => columns.map((column) => String(row[column] ?? '')))];
  const widths = columns.map((_, index) => Math.max(...cells.map((row) => row[index].length)));
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  const lines = cells.map((row) => `| ${row.map((cell, index) => cell.padEnd(widths[index])).join(' | ')} |`);
  console.log(`\n## ${title}\n\n${lines.join('\n')}`);
}
