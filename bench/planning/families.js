// Seeded graphs in the families that the scheduling literature uses. A graph is { efforts, edges: [from, to, size][] }.
import { createProblem, Graph, ref } from 'dagwright/core';

/** Each gives the edges among `n` nodes. `below(k)` draws a whole number under k. */
const FAMILIES = {
  fork: (n) => range(1, n).map((node) => [0, node]),
  join: (n) => range(0, n - 1).map((node) => [node, n - 1]),
  'fork-join': (n) =>
    range(1, n - 1).flatMap((node) => [
      [0, node],
      [node, n - 1],
    ]),
  'out-tree': (n, below) => tree(n, below),
  'in-tree': (n, below) => tree(n, below).map(([from, to]) => [n - 1 - to, n - 1 - from]),
  pipeline: (n) =>
    range(0, n).flatMap((node) => [
      ...(node % 3 > 0 ? [[node - 1, node]] : []),
      ...(node >= 3 ? [[node - 3, node]] : []),
    ]),
  stencil(n, below) {
    const width = 2 + below(4);
    return range(width, n).flatMap((node) =>
      [-1, 0, 1]
        .filter((side) => (node % width) + side >= 0 && (node % width) + side < width)
        .map((side) => [node - width + side, node]),
    );
  },
  'series-parallel'(n, below) {
    const edges = [];
    /** Joins the nodes from `first` to `last`, which are the part's only source and sink. */
    function connect(first, last) {
      if (last - first < 3 || below(4) === 0) {
        if (first === last) return;
        const middle = first + below(last - first);
        edges.push([middle, middle + 1]);
        connect(first, middle);
        connect(middle + 1, last);
        return;
      }
      const longest = Math.ceil((last - first) / 2);
      for (let start = first + 1, end; start < last; start = end + 1) {
        end = Math.min(last - 1, start + below(longest));
        edges.push([first, start], [end, last]);
        connect(start, end);
      }
    }
    connect(0, n - 1);
    return edges;
  },
  sparse: (n, below) => randomEdges(n, below, 0.7),
  dense: (n, below) => randomEdges(n, below, 2 + below(4)),
};

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

function tree(n, below) {
  const edges = [];
  for (let parent = 0, node = 1; node < n; parent++) {
    for (let count = 1 + below(3); count > 0 && node < n; count--) edges.push([parent, node++]);
  }
  return edges;
}

function randomEdges(n, below, density) {
  return range(1, n).flatMap((to) =>
    range(0, to)
      .filter(() => below(1_000) < (2_000 * density) / (n - 1))
      .map((from) => [from, to]),
  );
}

function randomNumbers(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

/** One graph for each family and each ratio of transfer time to effort, on 2 to 16 workers. */
export function* instances(nodes, seed) {
  const below = randomNumbers(seed);
  for (const [family, edgesOf] of Object.entries(FAMILIES)) {
    for (const ratio of [0.1, 1, 2, 10]) {
      const pairs = edgesOf(nodes, below);
      const edgeScale = (ratio * nodes) / pairs.length;
      const draw = (scale) => Math.round((2 + below(9)) * scale);
      const workers = 2 ** (1 + below(4));
      yield {
        name: `${family}, ${nodes} nodes, ratio ${ratio}, ${workers} workers`,
        workers,
        efforts: range(0, nodes).map(() => draw(Math.max(1, 1 / edgeScale))),
        edges: pairs.map(([from, to]) => [from, to, draw(Math.max(1, edgeScale))]),
      };
    }
  }
}

/** Layers of 100 nodes, each with three arguments in the layer before. */
export function layered(nodes, workers) {
  const below = randomNumbers(nodes);
  const edgesTo = (node) => range(0, 3).map(() => [node - (node % 100) - 1 - below(100), node, below(20)]);
  return { workers, efforts: range(0, nodes).map(() => 1 + below(20)), edges: range(100, nodes).flatMap(edgesTo) };
}

/** `durations[node][worker]` may stand in for `efforts`. */
export function toProblem({ workers, efforts, durations, edges }) {
  const incoming = (efforts ?? durations).map(() => []);
  for (const edge of edges) incoming[edge[1]].push(edge);
  const graph = new Graph();
  const work = () => {};
  for (const [node, own] of incoming.entries()) {
    const sources = own.map(([from]) => ref(`n${from}`));
    graph.add(work, sources, { id: `n${node}`, effort: efforts?.[node], edgeSizes: own.map(([, , size]) => size) });
  }
  return createProblem(graph, { workers, bandwidth: 1, durationsOf: (node) => durations?.[node] });
}
