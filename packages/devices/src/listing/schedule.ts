/*
 * A compiler takes more than linear time over one huge function, and V8 will not optimise it at all. So a program is
 * cut into chunks, each of which loops over a small block of rows. A value that crosses from one chunk to another waits
 * in a slot of scratch memory, and slots are reused so that the scratch stays in the cache. A function is called for a
 * whole block too, and a loop repeats its chunks until every row of the block has stopped.
 */
import type { Work } from 'dagwright/core';
import { isPrimitive, type FunctionName, type Primitive } from '../program/operations.js';
import { PAUSE_EVERY } from '../program/program.js';
import type { Line } from './lines.js';
import type { Listing } from './listing.js';

export interface Step {
  readonly operation: Primitive | 'column' | 'uniform' | 'load' | 'output' | 'store';
  /** The value that it defines, or that it writes. */
  readonly value: number;
  readonly operands: readonly number[];
  /** The column, uniform, slot or output that it reads or writes. */
  readonly place: number;
}

export type Callee = FunctionName | 'random' | 'record' | 'replay';

/** What is done to a block of rows. */
export type Stage =
  | { readonly kind: 'chunk'; readonly chunk: number }
  /** The slots of the operands, and then that of the result, if there is one. A tape is a run of slots. */
  | { readonly kind: 'call'; readonly callee: Callee; readonly slots: readonly number[] }
  | { readonly kind: 'while'; readonly slot: number }
  | { readonly kind: 'end' };

/** A listing in the form that the back ends for the CPU print. */
export interface Schedule {
  readonly chunks: readonly (readonly Step[])[];
  readonly stages: readonly Stage[];
  readonly slots: number;
}

const NO_OPERANDS: readonly number[] = [];

const CHUNK_LINES = new Set<Line['operation']>(['variable', 'assign', 'output']);
const isInChunk = (operation: Line['operation']): boolean => isPrimitive(operation) || CHUNK_LINES.has(operation);

export function* scheduleOf(listing: Listing, chunkSize: number): Work<Schedule> {
  const groups = yield* groupLines(listing, chunkSize);
  const writer = new StageWriter(listing, yield* lastUses(listing, groups));
  for (const group of groups) {
    writer.write(group);
    yield;
  }
  return writer;
}

/** The lines of each stage. Among neighbours, those that wait for no call go first, so that calls cut few chunks. */
function* groupLines(listing: Listing, chunkSize: number): Work<number[][]> {
  const { lines } = listing;
  const groups: number[][] = [];
  /** The first round in which a line's value can be used. A round is a chunk, and then calls. */
  const readyIn = new Int32Array(lines.length);
  let rounds: { chunk: number[]; calls: number[] }[] = [];
  let firstRound = 0;
  let operations = 0;
  const close = (): void => {
    for (const { chunk, calls } of rounds)
      groups.push(...(chunk.length > 0 ? [chunk] : []), ...calls.map((call) => [call]));
    firstRound += rounds.length;
    [rounds, operations] = [[], 0];
  };
  for (let line = 0; line < lines.length; line++) {
    if (line % PAUSE_EVERY === 0) yield;
    if (listing.isGiven(line)) continue;
    const { operation, operands } = lines[line];
    const isControl = operation === 'while' || operation === 'end' || operation === 'tape';
    if (isControl || (operations >= chunkSize && operation !== 'output' && operation !== 'assign')) close();
    if (isControl) {
      groups.push([line]);
      continue;
    }
    // A variable changes only after everything that reads it.
    let round = operation === 'assign' ? Math.max(0, rounds.length - (rounds.at(-1)?.calls.length ? 0 : 1)) : 0;
    for (let i = 0; i < operands.length; i++) round = Math.max(round, readyIn[operands[i]] - firstRound);
    const isCall = !isInChunk(operation);
    (rounds[round] ??= { chunk: [], calls: [] })[isCall ? 'calls' : 'chunk'].push(line);
    readyIn[line] = firstRound + round + Number(isCall);
    if (operation !== 'output') operations++;
  }
  close();
  return groups;
}

/** The last stage that needs each line's value. What a loop reads from before it is needed until the loop's end. */
function* lastUses({ lines }: Listing, groups: readonly (readonly number[])[]): Work<Int32Array> {
  const last = new Int32Array(lines.length);
  const loops: { readonly start: number; readonly reads: Set<number> }[] = [];
  for (let stage = 0; stage < groups.length; stage++) {
    for (const line of groups[stage]) {
      const { operation, operands } = lines[line];
      if (operation === 'while') loops.push({ start: line, reads: new Set() });
      for (const operand of operation === 'end' ? loops.pop()!.reads : operands) {
        last[operand] = stage;
        if (loops.length > 0 && operand < loops[loops.length - 1].start) loops[loops.length - 1].reads.add(operand);
      }
    }
    yield;
  }
  return last;
}

class StageWriter implements Schedule {
  readonly chunks: Step[][] = [];
  readonly stages: Stage[] = [];
  slots = 0;
  readonly #listing: Listing;
  readonly #lastUses: Int32Array;
  readonly #slotOf: Int32Array;
  /** The last stage that has a line's value at hand. */
  readonly #heldIn: Int32Array;
  readonly #freeSlots: number[] = [];
  /** By the stage after which their slots are free, lines that no chunk will load then. */
  readonly #expiring = new Map<number, Set<number>>();
  #stage = 0;

  constructor(listing: Listing, lastUses: Int32Array) {
    this.#listing = listing;
    this.#lastUses = lastUses;
    this.#slotOf = new Int32Array(listing.lines.length);
    this.#heldIn = new Int32Array(listing.lines.length).fill(-1);
  }

  write(group: readonly number[]): void {
    const stage = this.#stage++;
    const [first] = group;
    const { operation, operands, value } = this.#listing.lines[first];
    const slots = operands.map((operand) => this.#slotOf[operand]);
    if (isInChunk(operation))
      this.stages.push({ kind: 'chunk', chunk: this.chunks.push(this.#stepsOf(group, stage)) - 1 });
    else if (operation === 'tape') this.#slotOf[first] = (this.slots += value) - value;
    else if (operation === 'while') this.stages.push({ kind: 'while', slot: slots[0] });
    else if (operation === 'end') this.stages.push({ kind: 'end' });
    else {
      if (operation !== 'record') slots.push(this.#allocate(first));
      this.stages.push({ kind: 'call', callee: operation as Callee, slots });
    }
    for (const line of this.#expiring.get(stage) ?? []) this.#freeSlots.push(this.#slotOf[line]);
    this.#expiring.delete(stage);
  }

  #allocate(line: number): number {
    const last = this.#lastUses[line];
    this.#expiring.set(last, (this.#expiring.get(last) ?? new Set<number>()).add(line));
    return (this.#slotOf[line] = this.#freeSlots.pop() ?? this.slots++);
  }

  #stepsOf(group: readonly number[], stage: number): Step[] {
    const listing = this.#listing;
    const steps: Step[] = [];
    const move = (operation: Step['operation'], value: number, place: number): void =>
      void steps.push({ operation, value, operands: NO_OPERANDS, place });
    const fetch = (line: number): void => {
      if (this.#heldIn[line] === stage) return;
      this.#heldIn[line] = stage;
      if (listing.isGiven(line)) return move(listing.varies[line] ? 'column' : 'uniform', line, listing.places[line]);
      move('load', line, this.#slotOf[line]);
      // The same chunk may store in it, for a row is always read before it is written.
      if (this.#expiring.get(stage)?.delete(line)) this.#freeSlots.push(this.#slotOf[line]);
    };
    for (const line of group) {
      const { operation, operands, value } = listing.lines[line];
      if (operation === 'assign') fetch(operands[1]);
      else operands.forEach(fetch);
      if (operation === 'assign') move('store', operands[1], this.#slotOf[operands[0]]);
      else if (operation === 'output') move('output', operands[0], value);
      else if (operation === 'variable') move('store', operands[0], this.#allocate(line));
      else {
        steps.push({ operation: operation as Primitive, value: line, operands, place: 0 });
        this.#heldIn[line] = stage;
        if (this.#lastUses[line] > stage) move('store', line, this.#allocate(line));
      }
    }
    return steps;
  }
}
