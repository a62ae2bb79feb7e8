import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import koffi from 'koffi';

const SYMBOLS = { add: '+', sub: '-', mul: '*', div: '/' };

/** A program as one C loop, built with gcc -O3. Returns a function from its columns to a new column of results. */
export function cLoop({ instructions, outputs }, folder) {
  const width =
    1 + instructions.reduce((last, { operation, value }) => (operation === 'input' ? Math.max(last, value) : last), 0);
  const expression = ({ operation, operands: [a, b], value }) => {
    if (operation === 'input') return `x${value}[row]`;
    if (operation === 'constant') return value.toExponential();
    return operation === 'neg' ? `-v${a}` : `v${a} ${SYMBOLS[operation]} v${b}`;
  };
  const columns = Array.from({ length: width }, (_, column) => `const double *restrict x${column}`);
  const source = `void loop(long rows, double *restrict out, ${columns.join(', ')}) {
  for (long row = 0; row < rows; row++) {
${instructions.map((instruction, index) => `    const double v${index} = ${expression(instruction)};`).join('\n')}
    out[row] = v${outputs[0]};
  }
}`;
  const library = join(folder, `${crypto.randomUUID()}${koffi.extension}`);
  execFileSync('gcc', ['-O3', '-ffp-contract=off', '-shared', '-fPIC', '-o', library, '-x', 'c', '-'], {
    input: source,
  });
  const loop = koffi.load(library).func('loop', 'void', ['long', ...Array(width + 1).fill('void *')]);
  return (inputs) => {
    const out = new Float64Array(inputs[0].length);
    loop(out.length, out, ...inputs.slice(0, width));
    return out;
  };
}

const CLOSURES = {
  add: (values, a, b) => () => values[a] + values[b],
  sub: (values, a, b) => () => values[a] - values[b],
  mul: (values, a, b) => () => values[a] * values[b],
  div: (values, a, b) => () => values[a] / values[b],
  neg: (values, a) => () => -values[a],
};

/** The same as a loop over one closure for each operation. */
export function closureLoop({ instructions, outputs }) {
  const values = new Float64Array(instructions.length);
  let columns, row;
  const closures = instructions.map(({ operation, operands, value }) => {
    if (operation === 'input') return () => columns[value][row];
    return operation === 'constant' ? () => value : CLOSURES[operation](values, ...operands);
  });
  return (inputs) => {
    columns = inputs;
    const out = new Float64Array(inputs[0].length);
    for (row = 0; row < out.length; row++) {
      for (let index = 0; index < closures.length; index++) values[index] = closures[index]();
      out[row] = values[outputs[0]];
    }
    return out;
  };
}
