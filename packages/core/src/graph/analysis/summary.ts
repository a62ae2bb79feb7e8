import type { Properties } from './properties-of.js';

const MOST_TASKS_SHOWN = 8;

const figure = (number: number): string =>
  number.toLocaleString('en', number < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
const count = (number: number, noun: string): string => `${figure(number)} ${noun}${number === 1 ? '' : 's'}`;

/** A few lines for people to read, however large the graph is. */
export function summarize(properties: Properties): string {
  const { nodes, inputs, edges, effort, criticalPath, data, intensity, levels, width } = properties;
  const tasks = Object.entries(properties.tasks).toSorted(([, a], [, b]) => b - a);
  const shown = tasks.slice(0, MOST_TASKS_SHOWN).map(([name, calls]) => `${name} × ${figure(calls)}`);
  if (tasks.length > shown.length) shown.push(`and ${figure(tasks.length - shown.length)} more`);
  return [
    `Graph of ${count(nodes, 'node')} (${count(inputs, 'input')}) and ${count(edges, 'edge')}`,
    `  effort  ${figure(effort)}, with ${figure(criticalPath)} on the critical path`,
    `  data    ${count(data, 'byte')}, intensity ${figure(intensity)}`,
    `  shape   ${count(levels, 'level')}, width ${figure(width)}`,
    `  tasks   ${shown.join(', ') || 'none'}`,
  ].join('\n');
}
