// Random nested graphs as plain data, the graphs that they stand for, and their values by plain recursion.
import { expansion } from 'dagwright';
import { digestOf, impureMix, pureMix, slowMix } from './tasks.js';

const CALLEES = {
  pure: pureMix,
  impure: impureMix,
  slow: slowMix,
  plain(data, failures) {
    return pureMix.run.call(this, data, failures);
  },
};
const FOREVER = 99;

export function randomOf(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 15), state | 1);
    return ((mixed ^ (mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61))) >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(next() * count);
  return { below, chance: (share) => next() < share, pick: (items) => items[below(items.length)] };
}

/** `failing` is the share of calls that fail for good. */
export function drawGraph(random, failing, depth = 0) {
  const nodes = [];
  const isWide = depth === 1 && random.chance(0.03);
  const size = isWide ? 300 : random.below(depth === 0 ? 9 : 5) + (depth === 0 ? 1 : 0);
  for (let index = 0; index < size; index++)
    nodes.push(drawNode(random, isWide ? failing / 50 : failing, isWide ? 9 : depth, index, isWide ? 0.01 : 1));
  const result = size > 0 && random.chance(0.5) ? { node: size - 1 } : drawTree(random, size, 0);
  return { nodes, result };
}

function drawTree(random, count, depth) {
  if (count > 0 && random.chance(0.55)) return { node: random.below(count) };
  if (depth === 3 || random.chance(0.4)) return random.chance(0.6) ? { given: true } : { constant: random.below(3) };
  const members = Array.from({ length: random.below(4) }, () => drawTree(random, count, depth + 1));
  return random.chance(0.5) ? { list: members } : { record: members };
}

function drawNode(random, failing, depth, index, rarity) {
  const { below, pick } = random;
  const chance = (share) => random.chance(share * rarity);
  const earlier = (share) => (index > 0 && chance(share) ? below(index) : undefined);
  if (index > 0 && chance(0.15)) return { kind: 'field', of: below(index), key: pick(['flag', 'number']) };
  const kind = depth < 3 && chance(0.4) ? pick(['expand', 'named', 'each', 'eachNamed', 'loop']) : 'call';
  const isCall = kind === 'call' || kind === 'each';
  const retries = chance(0.2) ? 1 : 0;
  return {
    kind,
    callee: rarity < 1 ? pick(['pure', 'impure']) : pick(Object.keys(CALLEES)),
    failures: random.chance(failing) ? FOREVER : below(retries + 1),
    data: drawTree(random, index, 0),
    items: Array.from({ length: below(4) }, () => drawTree(random, index, 2)),
    rounds: below(4),
    child: isCall ? undefined : drawGraph(random, failing, depth + 1),
    when: earlier(0.2),
    after: [earlier(0.25), earlier(0.1)].filter((node) => node !== undefined),
    options: {
      retries,
      always: chance(0.15),
      transient: chance(0.1),
      priority: chance(0.1) ? below(3) : undefined,
      timeout: chance(0.1) ? 600_000 : undefined,
      cost: isCall && chance(0.2) ? { disk: 1 } : undefined,
      fallback: chance(0.25) ? () => 'fallback' : undefined,
    },
  };
}

function fill(tree, given, valueOf) {
  if ('node' in tree) return valueOf(tree.node);
  if ('list' in tree) return tree.list.map((member) => fill(member, given, valueOf));
  if ('record' in tree)
    return Object.fromEntries(tree.record.map((member, at) => [`k${at}`, fill(member, given, valueOf)]));
  return tree.given ? given : tree.constant;
}

/** A named expansion gets its graph as an index in this, since a job's constants must be plain data. */
const specs = [];
const keyOf = (spec) => (specs.includes(spec) ? specs.indexOf(spec) : specs.push(spec) - 1);

const named = expansion({ name: 'named', build: (child, data, spec) => resultOf(child, specs[spec], data) });

const loop = expansion({
  name: 'loop',
  build: (child, data, spec, rounds) =>
    rounds === 0 ? data : child.add(loop, [resultOf(child, specs[spec], data), spec, rounds - 1]),
});

function resultOf(child, spec, given) {
  const nodes = addNodes(child, spec, given);
  return fill(spec.result, given, (node) => nodes[node]);
}

/** Adds the nodes, under the ids `n0`, `n1` and so on. */
export function addNodes(graph, spec, given) {
  const nodes = [];
  const argument = (tree) => fill(tree, given, (node) => nodes[node]);
  for (const [index, node] of spec.nodes.entries()) {
    const id = `n${index}`;
    if (node.kind === 'field') {
      nodes.push(graph.field(nodes[node.of], node.key, { id }));
      continue;
    }
    const { kind, callee, failures, child } = node;
    const options = { ...node.options, id, when: nodes[node.when], after: node.after.map((other) => nodes[other]) };
    const [data, items] = [argument(node.data), node.items.map(argument)];
    const add = {
      call: () => graph.add(CALLEES[callee], [data, failures], options),
      each: () => graph.each(CALLEES[callee], items, { ...options, with: [failures] }),
      expand: () => graph.expand([data], (inner, value) => resultOf(inner, child, value), options),
      named: () => graph.add(named, [data, keyOf(child)], options),
      eachNamed: () => graph.each(named, items, { ...options, with: [keyOf(child)] }),
      loop: () => graph.add(loop, [data, keyOf(child), node.rounds], options),
    };
    nodes.push(add[kind]());
  }
  return nodes;
}

/** Stands for the value of a node that fails, or is skipped. */
export const NO_VALUE = Symbol('no value');

/** The value of each node, under `onError: 'continue'`. */
export function evaluate(spec, given) {
  const values = [];
  for (const node of spec.nodes) values.push(valueOf(node, given, values));
  return values;
}

function valueOf(node, given, values) {
  if (node.kind === 'field') return values[node.of] === NO_VALUE ? NO_VALUE : values[node.of]?.[node.key];
  const { kind, options, child } = node;
  const isEach = kind.startsWith('each');
  const used = usedBy(node);
  if ([...used, ...(options.always ? [] : node.after)].some((other) => values[other] === NO_VALUE)) return NO_VALUE;
  if (node.when !== undefined && !values[node.when]) return undefined;
  const argument = (tree) => fill(tree, given, (other) => values[other]);
  const call = (data) => {
    let value = data;
    if (child === undefined) value = node.failures > options.retries ? NO_VALUE : digestOf(data);
    else
      for (let round = kind === 'loop' ? node.rounds : 1; round > 0 && value !== NO_VALUE; round--)
        value = childValue(child, value);
    return value === NO_VALUE && options.fallback ? 'fallback' : value;
  };
  if (!isEach) return call(argument(node.data));
  const results = node.items.map((item) => call(argument(item)));
  return results.includes(NO_VALUE) ? NO_VALUE : results;
}

/** A child fails if any node does that it runs: all but the pure ones which nothing needs. */
function childValue(spec, given) {
  const values = evaluate(spec, given);
  const needed = new Set(nodesIn(spec.result));
  for (const [index, node] of [...spec.nodes.entries()].reverse()) {
    if (node.kind !== 'call' || node.callee !== 'pure') needed.add(index);
    if (needed.has(index)) for (const other of [...usedBy(node), ...(node.after ?? [])]) needed.add(other);
  }
  for (let size = 0; size < needed.size;) {
    size = needed.size;
    for (const [index, node] of spec.nodes.entries()) {
      const follows =
        node.options?.always && (node.after.length > 0 ? node.after : usedBy(node)).some((other) => needed.has(other));
      if (follows || needed.has(index))
        for (const other of [index, ...usedBy(node), ...(node.after ?? [])]) needed.add(other);
    }
  }
  return [...needed].some((index) => values[index] === NO_VALUE)
    ? NO_VALUE
    : fill(spec.result, given, (node) => values[node]);
}

function usedBy(node) {
  if (node.kind === 'field') return [node.of];
  const trees = node.kind.startsWith('each') ? node.items : [node.data];
  return [...trees.flatMap(nodesIn), ...(node.when === undefined ? [] : [node.when])];
}

function nodesIn(tree) {
  return 'node' in tree ? [tree.node] : (tree.list ?? tree.record ?? []).flatMap(nodesIn);
}
