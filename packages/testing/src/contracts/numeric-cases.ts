import { Graph, type Node } from 'dagwright/core';
import { numeric, select, type Real } from 'dagwright/devices';
import { fc, type Arbitrary } from '../arbitraries/fast-check.js';

/** Each operation that a device meets, on plain numbers, written apart from the code that devices are built on. */
export const MEANINGS = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  neg: (a) => -a,
  abs: (a) => Math.abs(a),
  sqrt: (a) => Math.sqrt(a),
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  floor: (a) => Math.floor(a),
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  gt: (a, b) => Number(a > b),
  ge: (a, b) => Number(a >= b),
  eq: (a, b) => Number(a === b),
  select: (test, yes, no) => (test === 0 ? no : yes),
  exp: (a) => Math.exp(a),
  log: (a) => Math.log(a),
  sin: (a) => Math.sin(a),
  cos: (a) => Math.cos(a),
  pow: (a, b) => a ** b,
} satisfies Record<string, (a: number, b: number, c: number) => number>;

export type Method = keyof typeof MEANINGS;

const METHODS = Object.keys(MEANINGS) as Method[];
export const APPROXIMATE: readonly Method[] = ['exp', 'log', 'sin', 'cos', 'pow'];

/** An earlier value by its index, where inputs come before steps; or a constant. */
export type Source = number | { readonly constant: number };

export interface NumericStep {
  readonly method: Method;
  readonly operands: readonly Source[];
  /** The last step is an output in any case. */
  readonly isOutput: boolean;
}

export interface NumericCase {
  /** A column, whose numbers repeat to fill the rows; or a number that all rows share. */
  readonly inputs: readonly (readonly number[] | number)[];
  readonly steps: readonly NumericStep[];
  readonly rows: number;
}

const EDGE_NUMBERS = [0, -0, 1, -1, NaN, Infinity, -Infinity, 0.1, -2.5, 2, 3, 1 + 2 ** -30, 5e-324, 1.7e308, -0.75];

const TASKS = Object.fromEntries(
  METHODS.map((method) => {
    const run = (a: Real, b: Real, c: Real): Real => (method === 'select' ? select(a, b, c) : a[method](b));
    return [method, numeric<Real[]>({ name: method, run })];
  }),
);

const numbers = fc.oneof(
  { weight: 6, arbitrary: fc.integer({ min: -4000, max: 4000 }).map((count) => count / 997) },
  { weight: 2, arbitrary: fc.constantFrom(...EDGE_NUMBERS) },
  { weight: 1, arbitrary: fc.double() },
);

export function numericCases(mostSteps = 40): Arbitrary<NumericCase> {
  const column = fc.array(numbers, { minLength: 1, maxLength: 23, size: 'max' });
  const source = fc.oneof(
    { weight: 5, arbitrary: fc.nat(mostSteps) },
    { weight: 1, arbitrary: fc.record({ constant: numbers }) },
  );
  const step = fc.record({
    method: fc.oneof(fc.constantFrom<Method>('add', 'sub', 'mul'), fc.constantFrom(...METHODS)),
    sources: fc.tuple(source, source, source),
    isOutput: fc.constantFrom(false, false, true),
  });
  return fc
    .record({
      inputs: fc.array(fc.oneof({ weight: 3, arbitrary: column }, numbers), { minLength: 1, maxLength: 4 }),
      steps: fc.array(step, { minLength: 1, maxLength: mostSteps, size: 'max' }),
      rows: fc.integer({ min: 1, max: 200 }),
    })
    .map(({ inputs, steps, rows }) => ({
      inputs,
      rows,
      steps: steps.map(({ method, sources, isOutput }, index) => {
        // Counted back from the step, so that a case keeps its form when earlier steps are shrunk away.
        const earlier = inputs.length + index;
        const operands = sources.map((back) => (typeof back === 'number' ? earlier - 1 - (back % earlier) : back));
        return { method, operands: operands.slice(0, MEANINGS[method].length), isOutput };
      }),
    }));
}

/** Every operation on every pair of awkward numbers, and sums that a compiler is tempted to fuse or reorder. */
export function everyOperation(): NumericCase {
  const { length } = EDGE_NUMBERS;
  const slowly = EDGE_NUMBERS.flatMap((number) => Array.from({ length }, () => number));
  const inputs = [EDGE_NUMBERS, slowly, [0.7, -1.3], 0.3];
  const [a, b, c, shared] = inputs.keys();
  const steps: NumericStep[] = [];
  const add = (isOutput: boolean, method: Method, ...operands: Source[]): number =>
    inputs.length + steps.push({ method, operands, isOutput }) - 1;
  for (const method of METHODS) add(true, method, ...[a, b, c].slice(0, MEANINGS[method].length));
  add(true, 'add', add(false, 'mul', a, c), b);
  add(true, 'sub', add(false, 'add', a, shared), a);
  add(true, 'add', a, { constant: 0 });
  add(true, 'mul', a, { constant: 0 });
  add(true, 'div', a, { constant: 3 });
  add(true, 'sub', a, a);
  return { inputs, steps, rows: length * length };
}

/** More rows than fit in 16 bits, or in one window of most devices. */
export function manyRows(): NumericCase {
  const column = Array.from({ length: 1009 }, (_, row) => row / 7);
  return { inputs: [column, 1.5], steps: [{ method: 'mul', operands: [0, 1], isOutput: true }], rows: 140_001 };
}

export const nameOf = (index: number): string => `v${index}`;

/** The graph of a case, with a node for each input and step. */
export function graphOf({ inputs, steps }: NumericCase): { graph: Graph; nodes: Node<number>[] } {
  const graph = new Graph();
  const nodes = inputs.map((_, index) => graph.input<number>(nameOf(index)));
  for (const { method, operands } of steps) {
    const args = operands.map((source) => (typeof source === 'number' ? nodes[source] : source.constant));
    nodes.push(graph.add(TASKS[method], args, { id: nameOf(nodes.length) }));
  }
  return { graph, nodes };
}

export function showNumericCase({ inputs, steps, rows }: NumericCase, show: (value: unknown) => string): string {
  const operand = (source: Source): string => (typeof source === 'number' ? nameOf(source) : show(source.constant));
  const definitions = [
    ...inputs.map((input) => (typeof input === 'number' ? `${show(input)}, shared` : `${show(input)}, repeated`)),
    ...steps.map(({ method, operands }) => `${method}(${operands.map(operand).join(', ')})`),
  ];
  return [...definitions.map((text, index) => `${nameOf(index)} = ${text}`), `Rows: ${rows}.`].join('\n');
}
