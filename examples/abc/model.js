import { Graph } from 'dagwright';
import { allDiagrams } from './diagrams.js';
import { MASSES } from './process.js';
import { closeDiagram, incoming, innerLine, LINE_SIZE, outerLine, sum, vertex } from './tasks.js';

const isInner = (line) => line.parts !== undefined;
const massSquared = (line) => MASSES[line.species] ** 2;

/** The amplitude of a process. The inputs are the particles' momenta, by their names: `A1`, `B1`, `A2`… */
export function abcGraph(process, diagrams = allDiagrams(process)) {
  const graph = new Graph();
  const input = ({ name }) => graph.input(name, { size: LINE_SIZE });
  return { graph, output: addAmplitude(graph, process, input, diagrams) };
}

/** Adds the amplitude to a graph, in which `momentumOf(particle)` gives the node of each momentum. */
export function addAmplitude(graph, process, momentumOf, diagrams = allDiagrams(process)) {
  const nodes = new Map();
  for (const particle of process.particles) {
    const momentum = momentumOf(particle);
    nodes.set(particle, graph.add(outerLine, [graph.add(incoming, [momentum, particle.isIncoming ? 1 : -1])]));
  }

  // Each use of an inner line gets a propagator of its own, which is the repeated work that a reduction finds.
  const propagated = (line) => (isInner(line) ? graph.add(innerLine, [nodeOf(line), massSquared(line)]) : nodeOf(line));
  const join = (lines) => graph.add(vertex, lines.map(propagated));
  function nodeOf(line) {
    if (!nodes.has(line)) nodes.set(line, join(line.parts));
    return nodes.get(line);
  }

  const terms = diagrams.map((lines) => {
    const inner = lines.find(isInner);
    const rest = join(lines.filter((line) => line !== inner));
    return graph.add(closeDiagram, [rest, nodeOf(inner), massSquared(inner)]);
  });
  return graph.add(sum, [terms], { id: 'amplitude' });
}
