import { routineOf } from '../functions/routines.js';
import { INTEGERS, threefry, type WordArithmetic } from '../functions/threefry.js';
import { BIT_OPERATIONS, PRIMITIVES, type FunctionName, type Meaning, type Operation } from '../program/operations.js';
import type { Loop, Program } from '../program/program.js';
import { evaluateSource, JAVASCRIPT, jsLiteral } from './javascript.js';
import { PARAMETERS, printFunctionBody, printThreefry } from './print-row.js';

const meanings: Partial<Record<Operation, Meaning>> = { ...PRIMITIVES };

/** An operation on plain numbers, with the bits that every f64 device gives. */
export function meaningOf(operation: Operation): Meaning {
  return (meanings[operation] ??= operation === 'random' ? makeRandom() : makeFunction(operation as FunctionName));
}

/** The outputs for one row. */
export function interpret({ instructions, outputs }: Program, inputs: ArrayLike<number>): number[] {
  const values = new Float64Array(instructions.length);
  // The value of a loop is its place in here, and so is that of a tape.
  const lists: number[][] = [];
  for (let index = 0; index < instructions.length; index++) {
    const { operation, operands, value, loop } = instructions[index];
    const [a, b = a, c = a, d = a] = operands;
    if (operation === 'input') values[index] = inputs[value];
    else if (operation === 'constant') values[index] = value;
    else if (operation === 'result') values[index] = lists[values[a]][value];
    else if (operation !== 'loop') values[index] = meaningOf(operation)(values[a], values[b], values[c], values[d]);
    else {
      const results = repeat(
        loop!,
        operands.map((operand) => values[operand]),
        lists,
      );
      values[index] = lists.push(results) - 1;
    }
  }
  return outputs.map((output) => values[output]);
}

function repeat({ body, states, replays }: Loop, operands: readonly number[], lists: number[][]): number[] {
  const [most] = operands;
  const inputs = operands.with(0, 0);
  const tapes = body.outputs.slice(states + 1).map((): number[] => []);
  for (let again = 1; again !== 0 && inputs[0] < most; inputs[0]++) {
    for (let place = states + 1; place <= states + replays; place++)
      inputs[place] = lists[operands[place]]?.[most - 1 - inputs[0]];
    const outputs = interpret(body, inputs);
    for (let place = 1; place <= states; place++) inputs[place] = outputs[place];
    tapes.forEach((tape, at) => tape.push(outputs[states + 1 + at]));
    again = outputs[0];
  }
  return [...inputs.slice(0, states + 1), ...tapes.map((tape) => lists.push(tape) - 1)];
}

function makeFunction(name: FunctionName): Meaning {
  const { operands, complete, common } = routineOf(name);
  const parameters = PARAMETERS.slice(0, operands).join(', ');
  const print = (program: Program): string => printFunctionBody(program, JAVASCRIPT, jsLiteral);
  const guard = common && `  if (!(a >= ${common.least} && a <= ${common.most})) return complete(${parameters});`;
  const source = `function complete(${parameters}) {\n${print(complete)}\n}
return ${common ? `function ${name}(${parameters}) {\n${guard}\n${print(common.program)}\n}` : 'complete'};`;
  const formFor = (a: number): Program => (common && a >= common.least && a <= common.most ? common.program : complete);
  return evaluateSource<Meaning>(source, BIT_OPERATIONS) ?? ((a, b) => interpret(formFor(a), [a, b])[0]);
}

const SIGNED_WORDS: WordArithmetic<string> = {
  constant: String,
  add: (a, b) => `(${a} + ${b}) | 0`,
  xor: (a, b) => `${a} ^ ${b}`,
  rotateLeft: (a, bits) => `((${a} << ${bits}) | (${a} >>> ${32 - bits}))`,
};

function makeRandom(): Meaning {
  const view = new DataView(new ArrayBuffer(16));
  const uniformOf = (high: number, low: number): number => ((high >>> 0) * 2 ** 20 + (low >>> 12) + 0.5) * 2 ** -52;
  const { statements, result } = printThreefry('const', SIGNED_WORDS, ['k0', 'k1'], ['c0', 'c1']);
  const mix =
    evaluateSource<Meaning>(`return (k0, k1, c0, c1) => {\n${statements}\n  return uniformOf(${result.join()});\n};`, {
      uniformOf,
    }) ?? ((k0, k1, c0, c1) => uniformOf(...threefry(INTEGERS, [k0, k1], [c0, c1])));
  return (seed, counter) => {
    view.setFloat64(0, seed);
    view.setFloat64(8, counter);
    return mix(view.getInt32(0), view.getInt32(4), view.getInt32(8), view.getInt32(12));
  };
}
