// A shape lists, for each node, the earlier nodes that it uses. Its last node uses all that nothing else does.

const range = (length, itemAt) => Array.from({ length }, (_, index) => itemAt(index));

function closed(nodes) {
  const used = new Set(nodes.flat());
  return [...nodes, [...nodes.keys()].filter((node) => !used.has(node))];
}

function layers(size, width, usesOf) {
  return closed(
    range(size - 1, (node) => {
      const column = node % width;
      return node < width ? [] : usesOf(column).map((other) => node - column - width + other);
    }),
  );
}

export function seeded(seed) {
  let state = seed;
  return (limit) => Math.floor((((state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0) >>> 0) / 2 ** 32) * limit);
}

export const shapes = {
  chain: (size) => range(size, (node) => (node === 0 ? [] : [node - 1])),
  'fan-out and fan-in': (size) => closed(range(size - 1, (node) => (node === 0 ? [] : [0]))),
  tree(size) {
    const leaves = (size + 1) >> 1;
    return range(2 * leaves - 1, (node) => (node < leaves ? [] : [2 * (node - leaves), 2 * (node - leaves) + 1]));
  },
  stencil(size) {
    const width = Math.ceil(Math.sqrt(size));
    return layers(size, width, (column) =>
      [column - 1, column, column + 1].filter((other) => other >= 0 && other < width),
    );
  },
  'random layers'(size) {
    const width = Math.ceil(Math.sqrt(size));
    const below = seeded(1);
    return layers(size, width, () => range(1 + below(3), () => below(width)));
  },
};

/** Shapes in which most values cross from one thread to another, and one in which none need. */
export const crossingShapes = {
  butterfly: (size) =>
    closed(range(size - 1, (node) => (node < 64 ? [] : [node - 64, (node - 64) ^ (1 << ((node >> 6) % 6))]))),
  'random edges, 200 back'(size) {
    const below = seeded(2);
    return closed(range(size - 1, (node) => (node < 200 ? [] : range(1 + below(3), () => node - 1 - below(200)))));
  },
  'eight edges a node'(size) {
    const below = seeded(3);
    return layers(size, 100, () => range(8, () => below(100)));
  },
  'chains of five': (size) => closed(range(size - 1, (node) => (node % 5 === 0 ? [] : [node - 1]))),
};
