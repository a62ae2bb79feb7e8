/*
 * Under `engine.run` and `compile`, a numeric task is an ordinary function on plain numbers. For each shape of arguments
 * its program is printed as a small function that checks the shape as it reads the numbers, and returns undefined if
 * they do not fit. V8 inlines that as it would the same arithmetic written by hand.
 */
import { atOnce, mapShape, type Shape } from 'dagwright/core';
import { interpret, meaningOf } from '../listing/interpret.js';
import { evaluateSource, JAVASCRIPT, jsLiteral } from '../listing/javascript.js';
import { Listing } from '../listing/listing.js';
import { printRow } from '../listing/print-row.js';
import { flatten, isList, NOT_A_NUMBER } from '../real/flatten.js';
import type { TracedTask, Tracer } from './tracer.js';

type PlainFunction = (...args: unknown[]) => unknown;

/** Further shapes, and longer programs (which V8 would not optimise), are interpreted. */
const MOST_VARIANTS = 8;
const LONGEST_VARIANT = 4000;

const DISPATCH = `let first;
return function run(...args) {
  const result = first === undefined ? undefined : first(...args);
  if (result !== undefined) return result;
  const late = dispatch(args);
  first = variants[0];
  return late;
};`;

export function plainFunction(trace: Tracer): PlainFunction {
  const variants: PlainFunction[] = [];
  const printed = new WeakSet<TracedTask>();
  const dispatch = (args: unknown[]): unknown => {
    for (let index = 1; index < variants.length; index++) {
      const result = variants[index](...args);
      if (result !== undefined) return result;
    }
    const numbers: number[] = [];
    const shapes = flatten(args, (value) =>
      typeof value === 'number' ? numbers.push(value) - 1 : undefined,
    ) as Shape[];
    const traced = trace(shapes);
    const fits = numbers.length + traced.instructions.length <= LONGEST_VARIANT;
    if (fits && variants.length < MOST_VARIANTS && !printed.has(traced)) {
      printed.add(traced);
      const variant = variantFor(shapes, traced);
      if (variant !== undefined) variants.push(variant);
      const result = variant?.(...args);
      if (result !== undefined) return result;
    }
    const outputs = interpret(traced, numbers);
    return mapShape(traced.result, (column) => outputs[column]);
  };
  return evaluateSource<PlainFunction>(DISPATCH, { dispatch, variants }) ?? ((...args) => dispatch(args));
}

function variantFor(shapes: readonly Shape[], traced: TracedTask): PlainFunction | undefined {
  const listing = atOnce(Listing.of(traced, []));
  const callees = [
    ...Array.from(listing.routines, ({ name }) => name),
    ...(listing.hasRandom ? ['random' as const] : []),
  ];
  return evaluateSource(printVariant(shapes, traced, listing), {
    ...Object.fromEntries(callees.map((name) => [name, meaningOf(name)])),
    tapes: new Float64Array(listing.tapeLength),
    isList,
    hasKeys,
  });
}

function printVariant(shapes: readonly Shape[], { result, readsKeys }: TracedTask, listing: Listing): string {
  const lines = [`if (arguments.length !== ${shapes.length}) return;`];
  const read = (shape: Shape, expression: string): void => {
    if (shape === NOT_A_NUMBER) return;
    const name = typeof shape === 'number' ? `x${shape}` : `o${lines.length}`;
    lines.push(`const ${name} = ${expression}; if (${misfit(name, shape, readsKeys)}) return;`);
    for (const [key, item] of Object.entries(shape)) read(item, `${name}[${JSON.stringify(key)}]`);
  };
  shapes.forEach((shape, index) => read(shape, `a${index}`));

  const uniforms = listing.uniformsOf({ inputs: [] });
  const { statements, outputs } = printRow(listing.lines, JAVASCRIPT, {
    read(line) {
      if (!listing.isGiven(line)) return undefined;
      return listing.varies[line] ? `x${listing.lines[line].value}` : jsLiteral(uniforms[listing.places[line]]);
    },
    tape: (first, at) => `tapes[${first} + ${at}]`,
  });
  lines.push(statements, `return ${printValue(result, (column) => outputs[column])};`);
  return `return function (${shapes.map((_, index) => `a${index}`).join(', ')}) {\n${lines.join('\n')}\n};`;
}

function misfit(name: string, shape: Shape, readsKeys: boolean): string {
  if (typeof shape === 'number') return `typeof ${name} !== 'number'`;
  if (Array.isArray(shape)) return `!isList(${name}) || ${name}.length !== ${shape.length}`;
  const keys = readsKeys ? ` || !hasKeys(${name}, ${JSON.stringify(Object.keys(shape))})` : '';
  return `typeof ${name} !== 'object' || ${name} === null${keys}`;
}

function printValue(shape: Shape, nameOf: (column: number) => string): string {
  if (typeof shape === 'number') return nameOf(shape);
  if (Array.isArray(shape)) return `[${shape.map((item: Shape) => printValue(item, nameOf)).join(', ')}]`;
  const fields = Object.entries(shape).map(([key, item]) => {
    // Only in brackets is `__proto__` a field like any other.
    return `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}: ${printValue(item, nameOf)}`;
  });
  return `{ ${fields.join(', ')} }`;
}

function hasKeys(record: object, keys: readonly string[]): boolean {
  const own = Object.keys(record);
  return !isList(record) && own.length === keys.length && own.every((key, index) => key === keys[index]);
}
