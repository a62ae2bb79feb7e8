import { Graph, type Device, type Job, type Kernel, type Piece } from 'dagwright/core';
import { interpret, js, numericRefusal, wasm, type Traced } from 'dagwright/devices';
import { checkDevice } from 'dagwright/testing';
import { describe, expect, test, vi } from 'vitest';
import { interpreter as createInterpreter } from '../../../../tests/interpreter.js';

const SPEED = { operations: 1e6, upload: 1e6, download: 1e6 };

type Compute = (program: Traced, row: number[]) => number[];

const interpreter = (compute?: Compute): Device => ({ ...createInterpreter(compute), measure: () => SPEED });

function redefining(name: string, meaning: (...operands: number[]) => number): Device {
  return interpreter(({ instructions, outputs }, row) => {
    const values: number[] = [];
    for (const { operation, operands, value } of instructions) {
      const numbers = operands.map((operand) => values[operand]);
      const constants = numbers.map((number) => ({ operation: 'constant' as const, operands: [], value: number }));
      const alone = [...constants, { operation, operands: [...numbers.keys()], value }];
      values.push(
        operation === name
          ? meaning(...numbers)
          : interpret({ instructions: alone, outputs: [numbers.length] }, row)[0],
      );
    }
    return outputs.map((output) => values[output]);
  });
}

function wrapping(wrap: (run: (piece: Piece) => unknown) => (piece: Piece) => unknown): Device {
  const inner = js();
  return {
    ...inner,
    measure: () => SPEED,
    async compile(job) {
      const kernel = await inner.compile(job);
      return { ...kernel, run: wrap((piece) => kernel.run(piece)) as Kernel['run'] };
    },
  };
}

function changingRanges(method: 'run' | 'reduce', change: (start: number, first: number) => number): Device {
  const inner = wasm({ threads: 1 });
  return {
    ...interpreter(),
    async compile(job) {
      const kernel = await inner.compile(job);
      const run = (piece: Piece) => {
        const isRange = (input, at) => typeof input === 'number' && !job.shared[at];
        const first = piece.inputs.find(isRange);
        const inputs = piece.inputs.map((input, at) => (isRange(input, at) ? change(input, first) : input));
        return kernel[method]({ ...piece, inputs });
      };
      return job.reduce === undefined ? kernel : Object.create(kernel, { [method]: { value: run } });
    },
  };
}

const mapColumns = ({ inputs }: Piece, change: (column: Float64Array) => Float64Array) =>
  inputs.map((input) => (typeof input === 'number' ? input : change(input)));

function nodeCalling(name: string, { graph, output }: Job): number | undefined {
  const needed = graph.needed([output].flat());
  return graph.order.find((node) => needed[node] !== 0 && graph.task(node)?.name === name);
}

describe('checkDevice passes', () => {
  test('a plain interpreter, and closes it', async () => {
    const close = vi.fn();
    await checkDevice(() => ({ ...interpreter(), close }), { seed: 1, runs: 20 });
    expect(close).toHaveBeenCalledOnce();
  });

  test('a device that refuses one operation by its node', async () => {
    const refusal = (job: Job) => {
      const node = nodeCalling('sin', job);
      return node === undefined ? numericRefusal(job) : `Node "${job.graph.id(node)}" needs a sine.`;
    };
    await expect(checkDevice({ ...redefining('sin', () => 0), refusal }, { seed: 1, runs: 10 })).resolves.toBe(
      undefined,
    );
  });

  test('a rough library only within the tolerance that it is given', async () => {
    const rough = () => redefining('sin', (a) => Math.sin(a) * (1 + 1e-9));
    await expect(checkDevice(rough, { seed: 1, runs: 5 })).rejects.toThrow(/sin\(.*within 1e-14/);
    await expect(checkDevice(rough, { seed: 1, runs: 5, tolerance: 1e-8 })).resolves.toBe(undefined);
  });
});

describe('checkDevice catches a device that', () => {
  const faults: [string, () => Device, RegExp][] = [
    ['skips NaN in min', () => redefining('min', (a, b) => (a < b || Number.isNaN(b) ? a : b)), /min\(/],
    ['negates by subtracting from zero', () => redefining('neg', (a) => 0 - a), /neg\(0\) is 0, but must be -0/],
    ['divides by multiplying', () => redefining('div', (a, b) => a * (1 / b)), /div\(.*to the bit/],
    [
      'flushes tiny products to zero',
      () => redefining('mul', (a, b) => (Math.abs(a * b) < 1e-308 ? 0 : a * b)),
      /mul\(/,
    ],
    [
      'selects by arithmetic',
      () => redefining('ifEqual', (a, b, yes, no) => +(a === b) * yes + +(a !== b) * no),
      /select\(/,
    ],
    [
      'claims f64 but has f32',
      () => interpreter((program, row) => interpret(program, row).map(Math.fround)),
      /to the bit/,
    ],
    ['is far off in f32', () => ({ ...redefining('sqrt', (a) => Math.sqrt(a) * 1.001), precision: 'f32' }), /sqrt\(/],
    [
      'drops the odd row at the end',
      () => wrapping((run) => (piece) => run({ ...piece, end: piece.end - ((piece.end - piece.start) % 2) })),
      /before it had written them all/,
    ],
    [
      'rounds a piece up to whole vectors',
      () => wrapping((run) => (piece) => run({ ...piece, end: Math.ceil(piece.end / 4) * 4 })),
      /wrote outside/,
    ],
    [
      'offers to reduce, and cannot',
      () => ({ ...js(), compile: async (job) => ({ ...(await js().compile(job)), reduce() {} }) }),
      /as the sum of its groups/,
    ],
    [
      'offers to take ranges, and cannot',
      () => ({ ...js(), compile: async (job) => ({ ...(await interpreter().compile(job)), takesRanges: true }) }),
      /For a range from 0 and a column, run/,
    ],
    [
      'starts every range where the first does',
      () => changingRanges('run', (_, first) => first),
      /For a range from 0 and a range from 5, run/,
    ],
    ['misplaces a range only when it reduces', () => changingRanges('reduce', (start) => start + 1), /reduce\(\) gave/],
    [
      'counts rows in 16 bits',
      () => wrapping((run) => (piece) => run({ ...piece, end: piece.start + ((piece.end - piece.start) & 0xffff) })),
      /before it had written them all/,
    ],
    [
      'ignores where a column starts in its buffer',
      () =>
        wrapping(
          (run) => (piece) => run({ ...piece, inputs: mapColumns(piece, (column) => new Float64Array(column.buffer)) }),
        ),
      /In row/,
    ],
    [
      'keeps the shared numbers of its first call',
      () =>
        wrapping((run) => {
          let first: Piece['inputs'];
          return (piece) => {
            first ??= piece.inputs;
            return run({
              ...piece,
              inputs: piece.inputs.map((input, at) => (typeof input === 'number' ? first[at] : input)),
            });
          };
        }),
      /In row/,
    ],
    [
      'keeps one piece for calls that overlap',
      () =>
        wrapping((run) => {
          let current: Piece;
          return async (piece) => {
            current = piece;
            await Promise.resolve();
            run(current);
          };
        }),
      /before it had written them all/,
    ],
    [
      'answers before it has written',
      () => wrapping((run) => (piece) => void setTimeout(run, 0, piece)),
      /finished before/,
    ],
    [
      'uses its inputs as scratch',
      () =>
        wrapping((run) => (piece) => [
          run(piece),
          mapColumns(piece, (column) => column.fill(0, piece.start, piece.end)),
        ]),
      /changed its input columns/,
    ],
    [
      'refuses without naming a node',
      () => ({ ...interpreter(), refusal: (job) => numericRefusal(job) && 'No.' }),
      /name the node/,
    ],
    ['refuses everything', () => ({ ...interpreter(), refusal: ({ graph }) => graph.id(0) }), /refused every graph/],
    ['refuses nothing', () => ({ ...interpreter(), refusal: () => undefined }), /compile\(\) threw/],
    [
      'measures nonsense',
      () => ({ ...interpreter(), measure: () => ({ ...SPEED, upload: NaN }) }),
      /measure\(\) returned/,
    ],
    ['is no device', () => new Graph() as never, /has no "name"/],
  ];

  test.each(faults)('%s', async (_, create, message) => {
    await expect(checkDevice(create, { seed: 7, runs: 5 })).rejects.toMatchObject({
      code: 'CONTRACT_BROKEN',
      seed: 7,
      message: expect.stringMatching(message),
    });
  });

  test('hangs', async () => {
    const stuck = wrapping(() => () => new Promise(() => {}));
    await expect(checkDevice(stuck, { timeout: 200 })).rejects.toThrow(/did not finish in 200 ms/);
  });
});
