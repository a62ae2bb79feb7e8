import { DagwrightError, Graph } from 'dagwright';
import { add } from './tasks.js';

/** Its graph has 3.5 million nodes, and each further term multiplies that by 1.6. */
const LAST_TERM = 32;

/** Term n of the sequence that starts with the inputs `f0` and `f1`, as its definition reads: of exponential size. */
export function fibonacciGraph(n) {
  if (!Number.isInteger(n) || n < 0 || n > LAST_TERM) {
    throw new DagwrightError('INVALID_ARGUMENT', `The term must be a whole number from 0 to ${LAST_TERM}, not ${n}.`);
  }
  const graph = new Graph();
  const first = [graph.input('f0', { size: 8 }), graph.input('f1', { size: 8 })];
  const term = (k) => (k < 2 ? first[k] : graph.add(add, [term(k - 1), term(k - 2)]));
  return { graph, output: term(n) };
}
