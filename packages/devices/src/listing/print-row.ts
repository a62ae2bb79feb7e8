import { threefry, type WordArithmetic, type Words } from '../functions/threefry.js';
import type { Operation } from '../program/operations.js';
import type { Program } from '../program/program.js';
import { nameOfValue, spell, type Dialect } from './dialect.js';
import type { Line } from './lines.js';

/** Where code for one row finds things. */
export interface RowAccess {
  /** The expression for an input or a uniform. Undefined for any other line. */
  read(line: number): string | undefined;
  output?(place: number): string;
  /** The entry `at` places after `first` on the row's tapes. `at` is a floating-point expression. */
  tape?(first: number, at: string): string;
}

/** The statements for one row, and the expression for each line and each output. */
export function printRow(
  lines: readonly Line[],
  dialect: Dialect,
  access: RowAccess,
): { statements: string; names: string[]; outputs: string[] } {
  const outputs: string[] = [];
  const statements: string[] = [];
  const names: string[] = [];
  let indent = '  ';
  const say = (statement: string): void => void statements.push(indent + statement);
  let tapeLength = 0;
  lines.forEach(({ operation, operands, value }, index) => {
    const known = operation === 'tape' ? String((tapeLength += value) - value) : access.read(index);
    const name = (names[index] = known ?? nameOfValue(index));
    if (known !== undefined) return;
    const spelt = operands.map((operand) => names[operand]);
    const [a, b, c] = spelt;
    switch (operation) {
      case 'variable':
        return say(`${dialect.variable} ${name} = ${a};`);
      case 'assign':
        return say(`${a} = ${b};`);
      case 'while':
        say(`while (${a} != 0) {`);
        return void (indent += '  ');
      case 'end':
        indent = indent.slice(2);
        return say('}');
      case 'record':
        return say(`${access.tape!(Number(a), b)} = ${c};`);
      case 'replay':
        return say(`${dialect.constant} ${name} = ${access.tape!(Number(a), b)};`);
      case 'output':
        outputs[value] = a;
        return access.output && say(`${access.output(value)} = ${a};`);
      default:
        return say(`${dialect.constant} ${name} = ${spell(dialect, operation as Operation, spelt)};`);
    }
  });
  return { statements: statements.join('\n'), names, outputs };
}

export const PARAMETERS = ['a', 'b'];

/** The body of a function of PARAMETERS, from a program of primitives with one output. */
export function printFunctionBody(
  { instructions, outputs }: Program,
  dialect: Dialect,
  literal: (value: number) => string,
): string {
  const read = (line: number): string | undefined => {
    const { operation, value } = instructions[line];
    return operation === 'input' ? PARAMETERS[value] : operation === 'constant' ? literal(value) : undefined;
  };
  const { statements, names } = printRow(instructions, dialect, { read });
  return `${statements}\n  return ${names[outputs[0]]};`;
}

/** The generator's statements, and the names of its result. `declare` starts the definition of a word. */
export function printThreefry(
  declare: string,
  words: WordArithmetic<string>,
  key: Words<string>,
  counter: Words<string>,
): { statements: string; result: Words<string> } {
  const statements: string[] = [];
  const named = (expression: string): string => {
    statements.push(`  ${declare} w${statements.length} = ${expression};`);
    return `w${statements.length - 1}`;
  };
  const naming = {
    ...words,
    add: (a: string, b: string) => named(words.add(a, b)),
    xor: (a: string, b: string) => named(words.xor(a, b)),
  };
  const result = threefry(naming, key, counter);
  return { statements: statements.join('\n'), result };
}

/** As C and WGSL spell unsigned words. */
export const UNSIGNED_WORDS: WordArithmetic<string> = {
  constant: (value) => `${value}u`,
  add: (a, b) => `${a} + ${b}`,
  xor: (a, b) => `${a} ^ ${b}`,
  rotateLeft: (a, bits) => `((${a} << ${bits}u) | (${a} >> ${32 - bits}u))`,
};
