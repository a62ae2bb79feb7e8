/*
 * An error in one step can grow without bound in the next, so no tolerance holds for a whole graph. Instead each step
 * that may be inexact is made an output, and later steps are judged on the operands that the device itself computed.
 */
import type { Precision } from 'dagwright/core';
import { APPROXIMATE, MEANINGS, nameOf, type Method, type NumericCase, type Source } from './numeric-cases.js';
import { broken, show } from './run-contract.js';

export const TOLERANCES: Readonly<Record<Precision, number>> = { f64: 1e-14, f32: 1e-4 };

/** Below this a double has fewer bits, so an error relative to it says little. */
const SMALLEST_NORMAL = 2 ** -1022;

/** Judges the rows that a device computed for a case. */
export class NumericOracle {
  /** The indices of the values that the device must return. */
  readonly outputs: readonly number[];
  readonly #subject: NumericCase;
  readonly #single: boolean;
  readonly #tolerance: number;

  constructor(subject: NumericCase, precision: Precision, tolerance = TOLERANCES[precision]) {
    this.#subject = subject;
    this.#single = precision === 'f32';
    this.#tolerance = tolerance;
    const { inputs, steps } = subject;
    this.outputs = steps.flatMap(({ method, isOutput }, index) =>
      isOutput || index === steps.length - 1 || !this.#isExact(method) ? [inputs.length + index] : [],
    );
  }

  /** One output, and those before it by which it is judged. */
  outputsFor(output: number): number[] {
    const { inputs, steps } = this.#subject;
    const needed = new Set<Source>([output]);
    for (const source of needed) {
      if (typeof source === 'number') steps[source - inputs.length]?.operands.forEach((operand) => needed.add(operand));
    }
    return this.outputs.filter((value) => needed.has(value));
  }

  /** @param results By the index of a value. Where there is none, the right value stands in. */
  checkRow(inputs: readonly (Float64Array | number)[], results: ReadonlyMap<number, Float64Array>, row: number): void {
    const ideal = inputs.map((input) => (typeof input === 'number' ? input : input[row]));
    const known = this.#single ? ideal.map(Math.fround) : [...ideal];
    const promised = ideal.map((value) => this.#isPromised(value));
    for (const { method, operands: sources } of this.#subject.steps) {
      const meaning = MEANINGS[method] as (...operands: number[]) => number;
      const operands = sources.map((source) => (typeof source === 'number' ? known[source] : source.constant));
      const expected = meaning(...(this.#single ? operands.map(Math.fround) : operands));
      const best = meaning(...sources.map((source) => (typeof source === 'number' ? ideal[source] : source.constant)));
      const actual = results.get(known.length)?.[row] ?? expected;
      const isPromised =
        sources.every((source) =>
          typeof source === 'number' ? promised[source] : this.#isPromised(source.constant),
        ) &&
        this.#isPromised(expected) &&
        this.#isPromised(best) &&
        !(this.#single && APPROXIMATE.includes(method) && operands.some((operand) => Math.abs(operand) > 100));
      // A device with single precision may still work out in double what is the same for all rows.
      const accepted = this.#single ? [expected, best] : [expected];
      if (isPromised && !accepted.some((right) => this.#agrees(method, operands, right, actual))) {
        const margin = this.#isExact(method) ? 'to the bit' : `within ${this.#tolerance}`;
        throw broken(
          `In row ${row}, ${nameOf(known.length)} = ${method}(${operands.map(show).join(', ')}) is ${show(actual)}, ` +
            `but must be ${show(expected)} ${margin}.`,
        );
      }
      known.push(actual);
      ideal.push(best);
      promised.push(isPromised);
    }
  }

  #isExact(method: Method): boolean {
    return !this.#single && !APPROXIMATE.includes(method);
  }

  /** In single precision nothing is promised of NaN, the infinities, or numbers near the ends of its range. */
  #isPromised(value: number): boolean {
    return !this.#single || value === 0 || (Math.abs(value) > 1e-18 && Math.abs(value) < 1e18);
  }

  #agrees(method: Method, operands: readonly number[], expected: number, actual: number): boolean {
    if (Object.is(actual, expected)) return true;
    if (this.#isExact(method) || !Number.isFinite(expected)) return false;
    const scales = [expected, SMALLEST_NORMAL];
    if (this.#single && (method === 'add' || method === 'sub')) scales.push(...operands);
    if (this.#single && (method === 'sin' || method === 'cos' || method === 'log')) scales.push(1);
    return Math.abs(actual - expected) <= this.#tolerance * Math.max(...scales.map(Math.abs));
  }
}
