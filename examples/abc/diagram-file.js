// Reads the diagram files of QEDFeynman.jl. One starts with a list of names, such as
//   ['A1', 'B1', 'A2', 'B2', 'C(A1,B1)', 'M(C(A1,B1),A2,B2)', '+']
// where X(a,b) joins two lines into one of species X, and M(a,b,c) closes a diagram. The edges that follow add nothing.
import { DagwrightError } from 'dagwright';
import { quote } from 'dagwright/plugin-kit';
import { joinedSpecies } from './process.js';

/**
 * The diagrams in a file, in the form that `allDiagrams` gives. A file does not say which particles are incoming, so it
 * is read for a process. Throws BAD_FILE.
 */
export function readDiagrams(bytes, process) {
  const lines = new Map(process.particles.map((particle) => [particle.name, particle]));
  const diagrams = new Map();
  for (const { name, lineNumber } of namesIn(decode(bytes))) {
    if (name === '+') continue;
    const refuse = (cause) => new DagwrightError('BAD_FILE', `Line ${lineNumber}: ${quote(name)} ${cause}.`);
    const { parts, species } = parseName(name, process, lines, refuse);
    if (species !== 'M') continue;
    const used = name.match(/[ABC]\d+/g);
    if (used.length !== process.particles.length || new Set(used).size !== used.length) {
      throw refuse(`must have each particle of ${process.name} once`);
    }
    if (diagrams.has(name)) throw refuse('is listed twice');
    diagrams.set(name, parts);
  }
  if (diagrams.size > 0) return [...diagrams.values()];
  throw new DagwrightError('BAD_FILE', 'The list of names has no diagram, such as M(C(A1,B1),A2,B2).');
}

function decode(bytes) {
  const [first, second] = bytes;
  const isBigEndian = first === 0 || (first === 0xfe && second === 0xff);
  const isLittleEndian = second === 0 || (first === 0xff && second === 0xfe);
  return new TextDecoder(isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8').decode(bytes);
}

/** The list may be wrapped, spaced and quoted in any way, and may follow a title or comments. */
function* namesIn(text) {
  const rows = text.split(/\r\n?|\n/).map((row) => row.replace(/#.*/, '').trim());
  const start = rows.findIndex((row) => row.startsWith('['));
  if (start < 0) throw new DagwrightError('BAD_FILE', "No line starts a list of names, such as ['A1', 'B1', …].");
  for (let index = start; index < rows.length; index++) {
    const row = index === start ? rows[index].slice(1) : rows[index];
    for (const [token, quoted] of row.matchAll(/['"‘“]([^'"’”]*)['"’”]|[^\s,]/g)) {
      if (token === ']') return;
      if (quoted === undefined) {
        throw new DagwrightError('BAD_FILE', `Line ${index + 1}: expected a name in quotes, not ${quote(token)}.`);
      }
      yield { name: quoted.replaceAll(/\s/g, '').toUpperCase(), lineNumber: index + 1 };
    }
  }
  throw new DagwrightError('BAD_FILE', `Line ${start + 1}: the list of names has no "]". Is the file cut short?`);
}

/** `lines` has every line so far by its name, so that diagrams share them. */
function parseName(name, process, lines, refuse) {
  const malformed = () => refuse('is not a particle, X(a,b) or M(a,b,c)');
  let at = 0;
  const skip = (sign) => name[at] === sign && ++at > 0;

  function parse(depth) {
    const start = at;
    const head = /^(?:[ABC]\d+|[ABCM]\()/.exec(name.slice(at))?.[0];
    if (head === undefined || (head === 'M(' && depth > 0)) throw malformed();
    if (depth > process.particles.length) throw refuse(`has more vertices than a diagram of ${process.name}`);
    at += head.length;
    if (!head.endsWith('(')) {
      if (!lines.has(head)) throw refuse(`has ${head}, which is not a particle of ${process.name}`);
      return lines.get(head);
    }
    const parts = [parse(depth + 1)];
    while (skip(',')) parts.push(parse(depth + 1));
    const [species] = head;
    if (!skip(')') || parts.length !== (species === 'M' ? 3 : 2)) throw malformed();
    if (joinedSpecies(parts[0].species, parts[1].species) !== (parts[2]?.species ?? species)) {
      throw refuse('has a vertex that does not join one A, one B and one C');
    }
    const own = name.slice(start, at);
    if (!lines.has(own)) lines.set(own, { species, parts });
    return lines.get(own);
  }

  const line = parse(0);
  if (at < name.length) throw malformed();
  return line;
}
