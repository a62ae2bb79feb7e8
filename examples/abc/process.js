// The ABC model has three scalar particles, and one vertex, which joins one of each.
import { DagwrightError } from 'dagwright';
import { quote } from 'dagwright/plugin-kit';

export const MASSES = { A: 1, B: 1, C: 0 };
export const COUPLING = 1 / 137;

/** With more, a process has millions of diagrams. */
const MOST_PARTICLES = 10;

/** The species of the line that two lines join into. Undefined if no vertex joins them. */
export function joinedSpecies(a, b) {
  return a === b ? undefined : ['A', 'B', 'C'].find((species) => species !== a && species !== b);
}

/**
 * Reads a name such as `AB→ABBB`, `AB->ABBB` or `AB-to-ABBB`. Each particle has a `species`, whether it `isIncoming`,
 * and a `name` that numbers it within its species, incoming first.
 */
export function parseProcess(text) {
  const refuse = (cause) => new DagwrightError('INVALID_ARGUMENT', `The process ${quote(text)} ${cause}.`);
  const match = /^([ABC]+)(?:→|->|-TO-)([ABC]+)$/.exec(text.replaceAll(/\s/g, '').toUpperCase());
  if (match === null) throw refuse('is not a name such as AB-to-ABBB, made of the particles A, B and C');
  const [, before, after] = match;
  if (before.length < 2 || after.length < 2) throw refuse('needs at least two particles on each side');
  if (before.length + after.length > MOST_PARTICLES) throw refuse(`has more than ${MOST_PARTICLES} particles`);

  const counts = { A: 0, B: 0, C: 0 };
  const particles = Array.from(before + after, (species, index) => ({
    name: `${species}${++counts[species]}`,
    species,
    isIncoming: index < before.length,
  }));
  const isEven = (species) => counts[species] % 2 === 0;
  if (isEven('A') !== isEven('B') || isEven('A') !== isEven('C')) {
    throw refuse('has no diagrams: the numbers of A, B and C must be all even or all odd');
  }
  if (Object.values(counts).includes(particles.length)) throw refuse('has no tree diagrams: it has only one species');
  return { name: `${before}→${after}`, particles };
}
