// A line is a particle, or { species, parts } with the two lines that a vertex joins into it. A diagram is the three
// lines that meet at its last vertex. A line that several diagrams have is one object.
import { joinedSpecies } from './process.js';

/** Every tree-level diagram of a process, once. */
export function allDiagrams({ particles }) {
  // Seen from one particle, a diagram is a binary tree over the others. The published files look from the last A.
  const root = particles.findLast(({ species }) => species === 'A') ?? particles.at(-1);
  const others = particles.filter((particle) => particle !== root);

  /** For each set of the others, as bits, every line that joins exactly those. */
  const lines = [[]];
  for (let set = 1; set < 2 ** others.length; set++) {
    const lowest = set & -set;
    lines[set] = set === lowest ? [others[Math.log2(set)]] : [];
    for (let part = (set - 1) & set; part > 0; part = (part - 1) & set) {
      if ((part & lowest) === 0) continue;
      for (const a of lines[part]) {
        for (const b of lines[set ^ part]) {
          const species = joinedSpecies(a.species, b.species);
          if (species !== undefined) lines[set].push({ species, parts: [a, b] });
        }
      }
    }
  }
  return lines.at(-1).map(({ parts }) => [...parts, root]);
}
