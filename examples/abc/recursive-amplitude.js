import { COUPLING, MASSES } from './process.js';

/**
 * The amplitude by the recursion of Berends and Giele, to check graphs against. It has no graph and lists no diagrams:
 * the current of a set of particles is a sum over the ways to part the set in two.
 */
export function recursiveAmplitude({ particles }, point) {
  const [root, ...others] = particles;
  const membersOf = (set) => others.filter((_, index) => (set >> index) & 1);
  const known = new Map();

  function vertices(set, species) {
    const [first, second] = Object.keys(MASSES).filter((other) => other !== species);
    let total = 0;
    for (let part = (set - 1) & set; part > 0; part = (part - 1) & set) {
      total += COUPLING * current(part, first) * current(set ^ part, second);
    }
    return total;
  }

  function current(set, species) {
    const key = species + set;
    if (known.has(key)) return known.get(key);
    const members = membersOf(set);
    if (members.length === 1) return members[0].species === species ? 1 : 0;
    const [e, x, y, z] = ['e', 'x', 'y', 'z'].map((axis) =>
      members.reduce((total, { name, isIncoming }) => total + (isIncoming ? 1 : -1) * point[name][axis], 0),
    );
    const behind = vertices(set, species);
    known.set(key, behind === 0 ? 0 : behind / (e ** 2 - x ** 2 - y ** 2 - z ** 2 - MASSES[species] ** 2));
    return known.get(key);
  }

  return vertices(2 ** others.length - 1, root.species);
}
