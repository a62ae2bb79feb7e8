import type { Random } from '../environment/random.js';
import type { ChildScript, ControlScript, NodeScript } from './scenario.js';

/** Beyond this many nodes in all, a graph gets no more expansions. */
const MOST_NODES = 80;

export const NO_CONTROL: ControlScript = {
  after: [],
  when: undefined,
  always: false,
  transient: false,
  fallback: undefined,
  isFalsy: false,
};

/** Gives graphs expansions and controls. Each is added to `graphs`, and its children are among those before it. */
export class Growth {
  readonly graphs: NodeScript[][] = [];
  readonly #random: Random;
  /** By graph, its nodes and all below them. */
  readonly #weights: number[] = [];
  readonly #chances: Record<keyof ControlScript | 'expands' | 'retries' | 'timeout' | 'throws', number>;

  /** `hasFaults`: a `build` may throw, and an expansion time out. `density` scales the chances of controls. */
  constructor(random: Random, { hasFaults, density }: { readonly hasFaults: boolean; readonly density: number }) {
    const rate = (): number => density * random.pick([0, 0.1, 0.4]);
    this.#random = random;
    this.#chances = {
      expands: random.pick([0.3, 0.7]),
      after: density * random.pick([0, 0.3, 0.6]),
      when: rate(),
      isFalsy: 0.3,
      always: rate(),
      transient: rate() / 2,
      fallback: rate(),
      retries: rate(),
      timeout: hasFaults ? rate() : 0,
      throws: hasFaults ? rate() / 2 : 0,
    };
  }

  /** Makes a graph of these calls, some of which become an expansion or an `each`. Gives its index. */
  add(calls: readonly NodeScript[]): number {
    const random = this.#random;
    const nodes: NodeScript[] = [];
    const places: number[] = [];
    for (const call of calls) {
      const control = this.#drawControl(places);
      const partner = call.collocate === undefined ? undefined : places[call.collocate];
      const collocate = partner !== undefined && nodes[partner].expansion === undefined ? partner : undefined;
      let node: NodeScript = { ...call, arguments: call.arguments.map((index) => places[index]), collocate, control };
      const items = random.maybe(0.2, [1, 2, 3, 3, 17]);
      const room = (MOST_NODES - this.#weigh(nodes)) / (items ?? 1);
      const fitting = [...this.graphs.keys()].filter((graph) => this.#weights[graph] <= room).slice(-2);
      const child = random.maybe(this.#chances.expands, fitting);
      if (child !== undefined) node = this.expansionOf(node, child);
      if (items !== undefined && items <= room) nodes.push(...eachOf(node, items, nodes.length));
      else nodes.push(node);
      places.push(nodes.length - 1);
    }
    return this.#keep(nodes);
  }

  /** Adds the levels of a recursion or the rounds of a loop, each like `body` and with the next as its last node. */
  repeat(body: number, levels: number, isLoop: boolean): number {
    const random = this.#random;
    const nodes = this.graphs[body];
    const places = placesOf(nodes);
    const base = { ...nodes[places[0]], arguments: random.several(0, 2, () => random.pick(places)) };
    const control = this.#drawControl(places);
    const next = this.expansionOf({ ...base, control }, body);
    const round = { ...next, options: {}, faults: [], control: { ...NO_CONTROL, after: control.after } };
    // Retries at every level would multiply.
    const level = { ...next, options: { ...next.options, retries: levels > 3 ? undefined : next.options.retries } };
    // What follows the recursion needs room once all below it has ended.
    const rest = isLoop ? [] : [{ ...this.#callAmong(nodes), arguments: [nodes.length] }];
    let graph = body;
    for (let count = 0; count < levels; count++) {
      const expansion = { kind: isLoop ? 'round' : 'named', graph, returns: this.graphs[graph].length - 1 } as const;
      graph = this.#keep([...nodes, { ...(isLoop ? round : level), expansion }, ...rest]);
    }
    return graph;
  }

  /** An expansion in the place of a node, with its arguments and controls. */
  expansionOf(node: NodeScript, graph: number): NodeScript {
    const [random, chances] = [this.#random, this.#chances];
    const places = placesOf(this.graphs[graph]);
    const returns = random.chance(0.6) ? places.at(-1)! : random.several(0, 3, () => random.pick(places));
    const expansion: ChildScript = { kind: random.pick(['expand', 'named'] as const), graph, returns };
    return {
      ...node,
      task: undefined,
      collocate: undefined,
      itemOf: undefined,
      options: {
        priority: node.options.priority,
        retries: random.maybe(chances.retries, [1, 2]),
        timeout: random.maybe(chances.timeout, [1, 5, 30, 150, 2_000]),
      },
      faults: random.chance(chances.throws) ? ['throws'] : [],
      expansion,
    };
  }

  weightOf(graph: number): number {
    return this.#weights[graph];
  }

  #callAmong(nodes: readonly NodeScript[]): NodeScript {
    const call = [...nodes, ...this.graphs[0]].find(({ expansion }) => expansion === undefined)!;
    return { ...call, collocate: undefined, itemOf: undefined, control: NO_CONTROL };
  }

  #drawControl(earlier: readonly number[]): ControlScript {
    const [random, chances] = [this.#random, this.#chances];
    const always = random.chance(chances.always);
    const follows = earlier.length > 0 && random.chance(always ? 0.8 : chances.after);
    return {
      after: follows ? [...new Set(random.several(1, 2, () => random.pick(earlier)))] : [],
      when: random.maybe(chances.when, earlier),
      always,
      transient: random.chance(chances.transient),
      fallback: random.maybe(chances.fallback, ['returns', 'returns', 'waits', 'throws'] as const),
      isFalsy: random.chance(chances.isFalsy),
    };
  }

  #keep(nodes: NodeScript[]): number {
    this.#weights.push(this.#weigh(nodes));
    return this.graphs.push(nodes) - 1;
  }

  #weigh(nodes: readonly NodeScript[]): number {
    const below = ({ expansion }: NodeScript): number =>
      expansion === undefined || expansion.kind === 'each' ? 0 : this.#weights[expansion.graph];
    return nodes.reduce((sum, node) => sum + 1 + below(node), 0);
  }
}

/** The nodes that others may refer to. */
function placesOf(nodes: readonly NodeScript[]): number[] {
  return [...nodes.keys()].filter((index) => nodes[index].itemOf === undefined);
}

/** The items, which begin at `first`, and then the whole. */
function eachOf(node: NodeScript, count: number, first: number): NodeScript[] {
  const control = node.control!;
  const item = { ...node, collocate: undefined, itemOf: first + count, control: { ...control, always: false } };
  const items = Array.from({ length: count }, (_, index) => first + index);
  const whole = { ...node, task: undefined, collocate: undefined, options: {}, faults: [] };
  return [
    ...items.map(() => ({ ...item, control: { ...item.control, after: control.always ? [] : control.after } })),
    { ...whole, control: { ...control, fallback: undefined }, expansion: { kind: 'each', items } },
  ];
}
