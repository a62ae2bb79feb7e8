import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { Node } from '../base/node.js';
import { suggest } from '../base/suggest.js';
import { bounded, findContested, pathOfRound, type Repetition } from './child-path.js';
import { BY_ID } from './ref.js';

const SERIAL = /#(0|[1-9]\d*)$/;
const NONE = new Int32Array(0);
const THREE_DIGITS = Array.from<string | undefined>({ length: 1000 });
const NO_NAMES: (string | undefined)[] = [];
const MOST_SUGGESTED_FROM = 100_000;

/** The way from the nodes of an earlier graph to those that stand for them in the graph derived from it. */
interface Ancestor {
  readonly identity: object;
  readonly standIns: Int32Array;
  readonly parent: Ancestor | undefined;
}

/**
 * The ids of one graph's nodes. A node that was given none is called `task#serial`. That string is made only when it
 * is asked for, since making and indexing one would cost more than the rest of adding a node.
 */
export class NodeIds {
  /** What each node calls, for its name. The graph appends to it. */
  readonly #callees: readonly ({ readonly name: string } | undefined)[];
  #identity: object | undefined;
  #given: Map<string, number> | undefined;
  #names = NO_NAMES;
  /** Serials that a given id ends in, before any node has reached them. */
  #contested: Set<number> | undefined;
  // A derived graph keeps the serials of the graph that it came from. Nodes added to it count on from there.
  #serials: Int32Array = NONE;
  #bySerial: Int32Array = NONE;
  #ancestor: Ancestor | undefined;
  /** The last automatic id without its last three digits. */
  #prefix = '';
  #prefixCallee: unknown;
  #prefixThousands = 0;
  // For a child: the ids that its expansion is among, that node, and what follows from those.
  #parent: NodeIds | undefined;
  #expansion = 0;
  #repetition: Repetition | undefined;
  #path: string | undefined;
  #contestedPaths: Map<string, string> | undefined;

  constructor(callees: readonly ({ readonly name: string } | undefined)[]) {
    this.#callees = callees;
  }

  idOf(node: number): string {
    return this.#parent === undefined ? this.#ownId(node) : this.path + this.#ownId(node);
  }

  isInput(node: number): boolean {
    return this.#callees[node] === undefined;
  }

  /** Makes these the ids of a child, which are paths from now on. `find` goes on taking them without their `path`. */
  nestUnder(parent: NodeIds, expansion: number): void {
    this.#parent = parent;
    this.#expansion = expansion;
  }

  /** The same for the next round of a loop, which keeps nothing of the round before. */
  follow(before: NodeIds, expansion: number): void {
    const id = before.#ownId(expansion);
    const last = before.#repetition;
    this.nestUnder(before.#parent!, before.#expansion);
    this.#repetition =
      last?.id === id
        ? { id, start: last.start, count: last.count + 1 }
        : { id, start: before.#startOf(expansion), count: 1 };
  }

  /** For a child: the id of its expansion. */
  get parentId(): string | undefined {
    return this.#parent?.idOf(this.#expansion);
  }

  /** What every id begins with. Empty but for a child. */
  get path(): string {
    if (this.#parent === undefined) return '';
    if (this.#repetition !== undefined) return (this.#path ??= pathOfRound(this.#repetition));
    if (this.#path !== undefined) return this.#path;
    const unknown: NodeIds[] = [];
    const isUnknown = (ids: NodeIds): boolean =>
      ids.#parent !== undefined && (ids.#path ?? ids.#repetition) === undefined;
    for (let ids = this.#parent; isUnknown(ids); ids = ids.#parent!) unknown.push(ids);
    for (const ids of [...unknown.reverse(), this]) ids.#path = `${ids.#parent!.#startOf(ids.#expansion)}/`;
    return this.#path!;
  }

  /** The path of an expansion's child, without its slash. */
  #startOf(expansion: number): string {
    const id = this.#ownId(expansion);
    if (this.#given !== undefined)
      this.#contestedPaths ??= findContested(this.#given.keys(), (other) => this.find(other) >= 0);
    return bounded(this.path + (this.#contestedPaths?.get(id) ?? id));
  }

  #ownId(node: number): string {
    return this.#names[node] ?? this.#automaticId(node);
  }

  /** Whether `compactIdOf` gives the node's own number for all but inputs. */
  get areIndexes(): boolean {
    return (
      this.#serials.length === 0 &&
      this.#names.every((name, node) => name === undefined || this.#callees[node] === undefined)
    );
  }

  /** A node's id without the `path`, or only its serial if the id is automatic. */
  compactIdOf(node: number): string | number {
    return (node < this.#names.length ? this.#names[node] : undefined) ?? this.#serialOf(node);
  }

  /** The node with this id, or -1. */
  find(id: string): number {
    const given = this.#given?.get(id);
    if (given !== undefined) return given;
    const match = SERIAL.exec(id);
    if (match === null) return -1;
    const serial = Number(match[1]);
    const inherited = serial < this.#bySerial.length;
    const node = inherited ? this.#bySerial[serial] : serial - this.#bySerial.length + this.#serials.length;
    if (node < 0 || node >= this.#callees.length || (!inherited && this.#names[node] !== undefined)) return -1;
    return this.#stem(node) === id.slice(0, match.index) ? node : -1;
  }

  /** The node that a handle or an id means here, or -1. */
  locate(node: Node | string): number {
    if (typeof node === 'string') return this.find(node);
    if (!(node instanceof Node)) {
      throw new DagwrightError('INVALID_ARGUMENT', `Expected a node or its id, but got ${describe(node)}.`);
    }
    if (node.ids === this) return node.index;
    if (node.index === BY_ID) return this.find(node.id);
    const steps: Int32Array[] = [];
    for (let ancestor = this.#ancestor; ancestor !== undefined; ancestor = ancestor.parent) {
      steps.push(ancestor.standIns);
      if (ancestor.identity !== (node.ids as NodeIds).#identity) continue;
      return steps.reduceRight((index, standIns) => standIns[index] ?? -1, node.index);
    }
    return -1;
  }

  /** The error for a handle or an id that `locate` did not find. `context` starts its sentence. */
  unknown(node: Node | string, context: string, isChild = false): DagwrightError {
    const id = String(node);
    if (typeof node !== 'string' && node.index !== BY_ID) {
      const remedy = isChild
        ? 'Add nodes to the child, and give it the values of others as arguments of the expansion.'
        : 'Use a node of this graph.';
      return new DagwrightError('UNKNOWN_NODE', `${context} ${quote(id)}, which belongs to another graph. ${remedy}`);
    }
    const count = Math.min(this.#callees.length, MOST_SUGGESTED_FROM);
    const known = this.#given?.keys() ?? Array.from({ length: count }, (_, index) => this.idOf(index));
    const remedy = suggest(id, known) || ' Add it, or correct the id.';
    return new DagwrightError('UNKNOWN_NODE', `${context} ${quote(id)}, but the graph has no such node.${remedy}`);
  }

  checkFree(id: string): void {
    if (this.find(id) < 0) return;
    throw new DagwrightError('DUPLICATE_ID', `The graph already has a node ${quote(id)}. Give each node its own id.`);
  }

  /** Records the id of a node that was just added, or sees that its automatic one is free. */
  add(node: number, id: string | undefined): void {
    if (id !== undefined) this.#give(node, id);
    else if (this.#contested?.has(this.#serialOf(node)) === true) this.#sidestep(node);
  }

  /** Takes over the ids of another graph. `sources` and `standIns` are those of a Derivation. */
  inherit(from: NodeIds, sources: Int32Array, standIns: Int32Array): void {
    const keepsId = (node: number): boolean => standIns[sources[node]] === node;
    let nextSerial = from.#serialOf(standIns.length);
    this.#serials = sources.map((source, node) => (keepsId(node) ? from.#serialOf(source) : nextSerial++));
    this.#bySerial = new Int32Array(nextSerial).fill(-1);
    from.#bySerial.forEach((node, serial) => (this.#bySerial[serial] = node < 0 ? -1 : standIns[node]));
    for (let node = from.#serials.length; node < standIns.length; node++) {
      if (from.#names[node] === undefined) this.#bySerial[from.#serialOf(node)] = standIns[node];
    }
    this.#contested = from.#contested && new Set(from.#contested);
    for (const [id, node] of from.#given ?? []) {
      const standIn = standIns[node] ?? -1;
      if (standIn < 0) continue;
      (this.#given ??= new Map()).set(id, standIn);
      if (sources[standIn] === node && from.#names[node] === id) this.#name(standIn, id);
    }
    for (let node = 0; node < sources.length; node++) {
      if (keepsId(node)) continue;
      if (this.#given?.has(this.#automaticId(node)) === true) this.#sidestep(node);
      else this.#bySerial[this.#serials[node]] = node;
    }
    this.#ancestor = { identity: (from.#identity ??= {}), standIns, parent: from.#ancestor };
  }

  /** Every id that was given rather than made, with its node. In a derived graph a node may have several. */
  given(): ReadonlyMap<string, number> {
    return this.#given ?? new Map();
  }

  /** For a derived graph: by the id of each node that was merged, that of the node which stands in for it. */
  aliases(): Map<string, string> {
    const aliases = new Map<string, string>();
    if (this.#ancestor === undefined) return aliases;
    const add = (id: string, node: number): unknown => id === this.idOf(node) || aliases.set(id, this.idOf(node));
    for (const [id, node] of this.given()) add(id, node);
    this.#bySerial.forEach((node, serial) => node >= 0 && add(`${this.#stem(node)}#${serial}`, node));
    return aliases;
  }

  #give(node: number, id: string): void {
    (this.#given ??= new Map()).set(id, node);
    this.#contestedPaths = undefined;
    this.#name(node, id);
    const match = id.includes('#') ? SERIAL.exec(id) : null;
    if (match !== null && Number(match[1]) > this.#serialOf(node)) (this.#contested ??= new Set()).add(+match[1]);
  }

  #name(node: number, id: string): void {
    if (this.#names === NO_NAMES) this.#names = [];
    // Filling the gap keeps the array dense: V8 turns a sparse one into a slow dictionary.
    while (this.#names.length < node) this.#names.push(undefined);
    this.#names[node] = id;
  }

  #sidestep(node: number): void {
    let id = this.#automaticId(node);
    if (this.#given?.has(id) !== true) return;
    while (this.#given.has(id)) id += '~';
    this.#give(node, id);
  }

  #serialOf(node: number): number {
    return node < this.#serials.length ? this.#serials[node] : node - this.#serials.length + this.#bySerial.length;
  }

  /** Joins two strings that are at hand: reading a function's name and printing a number each cost as much as a node. */
  #automaticId(node: number): string {
    const serial = this.#serialOf(node);
    const callee = this.#callees[node];
    const thousands = Math.floor(serial / 1000);
    if (thousands === 0) return `${this.#stem(node)}#${serial}`;
    if (callee !== this.#prefixCallee || thousands !== this.#prefixThousands) {
      this.#prefixCallee = callee;
      this.#prefixThousands = thousands;
      this.#prefix = `${this.#stem(node)}#${thousands}`;
    }
    return this.#prefix + (THREE_DIGITS[serial % 1000] ??= String(1000 + (serial % 1000)).slice(1));
  }

  #stem(node: number): string {
    return this.#callees[node]?.name || 'node';
  }
}
