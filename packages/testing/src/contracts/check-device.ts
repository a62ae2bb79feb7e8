import { isDeepStrictEqual } from 'node:util';
import {
  describe,
  Graph,
  jobOf,
  rules,
  type Awaitable,
  type Device,
  type Job,
  type Kernel,
  type Piece,
} from 'dagwright/core';
import { checkRanges } from './check-ranges.js';
import { checkReduction } from './check-reduction.js';
import {
  everyOperation,
  graphOf,
  manyRows,
  nameOf,
  numericCases,
  showNumericCase,
  type NumericCase,
} from './numeric-cases.js';
import { NumericOracle } from './numeric-oracle.js';
import { checkFactory, ensure, runContract, show, type ContractOptions } from './run-contract.js';

export interface DeviceContractOptions extends ContractOptions {
  /** The relative error allowed in one operation that need not be exact. Default: 1e-14, or 1e-4 for an `f32` device. */
  readonly tolerance?: number;
}

type Doing = (activity: string) => void;
type Case = NumericCase | 'a plain function' | 'reducing' | 'ranges' | 'measuring';

/** A case includes a build by the device's compiler. */
const TIMEOUT_MILLISECONDS = 60_000;

/** Stands in every row that the kernel should not have written. */
const UNWRITTEN = -123_456.789;

/**
 * Rejects with CONTRACT_BROKEN unless the device's kernels give the right bits on random numeric graphs, write their
 * own rows and no others, and take overlapping calls and new inputs, and reduce and take ranges rightly if they offer
 * to; its refusals name a node; and it measures itself. One device meets all the cases, as it meets all the calls of an
 * engine, and is then closed.
 */
export async function checkDevice(
  create: (() => Awaitable<Device>) | Device,
  options: DeviceContractOptions = {},
): Promise<void> {
  const make = rules.object.accepts(create) ? () => create as Device : (create as () => Awaitable<Device>);
  checkFactory('checkDevice', make);
  let device: Device | undefined;
  let accepted = 0;

  async function test(subject: Case, doing: Doing): Promise<void> {
    doing('Making the device');
    device ??= checkMembers(await make());
    if (subject === 'a plain function') return checkPlainFunction(device, doing);
    if (subject === 'reducing') {
      const round = device.precision === 'f32' ? Math.fround : Number;
      return checkReduction((job, use) => withKernel(device!, job, doing, use), round);
    }
    if (subject === 'ranges') return checkRanges((job, use) => withKernel(device!, job, doing, use));
    if (subject !== 'measuring') return void (accepted += await checkCase(device, subject, options.tolerance, doing));
    ensure(accepted > 0, 'The device refused every graph, even one multiplication of a column by a shared number.');
    return checkSpeed(device, doing);
  }

  try {
    await runContract<Case>(
      {
        name: 'checkDevice',
        cases: numericCases(),
        examples: [everyOperation(), manyRows(), 'a plain function', 'reducing', 'ranges', 'measuring'],
        runs: 50,
        timeout: TIMEOUT_MILLISECONDS,
        rules: { tolerance: rules.amount },
        test,
        show: (subject) => (typeof subject === 'string' ? subject : showNumericCase(subject, show)),
      },
      options,
    );
  } finally {
    await device?.close?.();
  }
}

function checkMembers(device: Device): Device {
  ensure(rules.object.accepts(device), `The device is ${describe(device)}, not an object.`);
  ensure(rules.name.accepts(device.name), 'The device has no "name".');
  ensure(['f64', 'f32'].includes(device.precision), `The device's "precision" is neither 'f64' nor 'f32'.`);
  for (const method of ['refusal', 'compile', 'measure'] as const) {
    ensure(typeof device[method] === 'function', `The device has no method "${method}".`);
  }
  return device;
}

async function checkSpeed(device: Device, doing: Doing): Promise<void> {
  doing('measure()');
  const speed = await device.measure();
  ensure(
    [speed?.operations, speed?.upload, speed?.download].every((rate) => rules.amount.accepts(rate) && rate > 0),
    `measure() returned ${show(speed)}. It must give "operations", "upload" and "download", finite and above zero.`,
  );
}

/** Few devices can take one. Those that say that they can must compute it. */
async function checkPlainFunction(device: Device, doing: Doing): Promise<void> {
  const graph = new Graph();
  const node = graph.add((x: number) => String(x).length, [graph.input<number>('x')], { id: 'digits' });
  const { job, columns: inputs } = jobOf(graph, node, { x: Float64Array.of(7, 1234) });
  await withKernel(device, job, doing, async (kernel) => {
    const outputs = [new Float64Array(2)];
    await kernel.run({ inputs, outputs, start: 0, end: 2, lane: 0, units: {} });
    ensure(outputs[0].join() === '1,4', 'The device did not refuse a node with a plain function, but got it wrong.');
  });
}

/** Returns how many kernels it tried. A device that refuses the whole graph is offered each output alone. */
async function checkCase(
  device: Device,
  subject: NumericCase,
  tolerance: number | undefined,
  doing: Doing,
): Promise<number> {
  const oracle = new NumericOracle(subject, device.precision, tolerance);
  const { graph } = graphOf(subject);
  const calls = [0, 1].map((call) => columnsOf(subject, call));
  const check = (wanted: readonly number[]): Promise<boolean> => {
    const jobs = calls.map((inputs) =>
      jobOf(graph, wanted.map(nameOf), Object.fromEntries(inputs.map((input, index) => [nameOf(index), input]))),
    );
    return withKernel(device, jobs[0].job, doing, async (kernel) => {
      ensure(
        isDeepStrictEqual(kernel.result, [...wanted.keys()]),
        `The kernel's "result" is ${show(kernel.result)}, but must be ${show([...wanted.keys()])}.`,
      );
      const results = await runCalls(
        kernel,
        jobs.map(({ columns }) => columns),
        wanted.length,
        subject.rows,
      );
      for (const [call, outputs] of results.entries()) {
        const byValue = new Map(wanted.map((value, column) => [value, outputs[column]]));
        for (let row = 0; row < subject.rows; row++) oracle.checkRow(calls[call], byValue, row);
      }
    });
  };
  if (await check(oracle.outputs)) return 1;
  let kernels = 0;
  for (const output of oracle.outputs) kernels += Number(await check(oracle.outputsFor(output)));
  return kernels;
}

/** Columns start inside their buffers, as those cut from a larger array do. Each call has other numbers. */
function columnsOf({ inputs, rows }: NumericCase, call: number): (Float64Array | number)[] {
  return inputs.map((input) =>
    typeof input === 'number'
      ? input * (1 - 3 * call)
      : Float64Array.from({ length: rows + 1 }, (_, at) => input.at((at + call - 1) % input.length)!).subarray(1),
  );
}

/** False if the device refused. */
async function withKernel(
  device: Device,
  job: Job,
  doing: Doing,
  use: (kernel: Kernel) => Promise<void>,
): Promise<boolean> {
  doing('refusal()');
  const refusal = await device.refusal(job);
  if (refusal !== undefined) {
    ensure(
      typeof refusal === 'string' && job.graph.order.some((node) => refusal.includes(job.graph.id(node))),
      `refusal() returned ${show(refusal)}. It must name the node that it cannot take, or be undefined.`,
    );
    return false;
  }
  doing('compile()');
  const kernel = await device.compile(job, new AbortController().signal);
  ensure(typeof kernel?.run === 'function', `compile() returned ${describe(kernel)}, which has no method "run".`);
  try {
    ensure(
      [kernel.lanes ?? 1, kernel.grain ?? 1].every((count) => rules.size.accepts(count)),
      `The kernel's "lanes" and "grain" must each be ${rules.size.expected}.`,
    );
    doing("The kernel's run()");
    await use(kernel);
  } finally {
    await kernel.close?.();
  }
  return true;
}

/** Runs a piece from the middle of the first call by itself, then all other pieces of all calls at once. */
async function runCalls(
  kernel: Kernel,
  calls: Piece['inputs'][],
  width: number,
  rows: number,
): Promise<Float64Array[][]> {
  const originals = structuredClone(calls);
  const unwritten = (): Float64Array => new Float64Array(rows + 2).fill(UNWRITTEN);
  const padded = calls.map(() => Array.from({ length: width }, unwritten));
  const outputs = padded.map((columns) => columns.map((column) => column.subarray(1, rows + 1)));
  const run = async (call: number, start: number, end: number, lane: number): Promise<void> => {
    if (start === end) return;
    const place = { start, end, lane: lane % (kernel.lanes ?? 1), units: {} };
    await kernel.run({ inputs: calls[call], outputs: outputs[call], ...place });
    ensure(
      outputs[call].every((column) => !column.subarray(start, end).includes(UNWRITTEN)),
      `run() for the rows from ${start} up to ${end} finished before it had written them all.`,
    );
  };
  const checkOutside = (columns: readonly Float64Array[], start: number, end: number): void =>
    ensure(
      columns.every((column) => column.every((value, at) => value === UNWRITTEN || (at > start && at <= end))),
      `run() wrote outside the rows from ${start} up to ${end}.`,
    );

  const [start, end] = [Math.floor(rows / 3), Math.ceil(rows * 0.9)];
  await run(0, start, end, 0);
  checkOutside(padded[0], start, end);
  const pieces = [run(0, end, rows, 1), run(1, 0, rows, 0), run(0, 0, start, 0)];
  // A kernel may be closed only when no piece is running.
  await Promise.allSettled(pieces);
  await Promise.all(pieces);
  checkOutside(padded.flat(), 0, rows);
  ensure(isDeepStrictEqual(calls, originals), 'run() changed its input columns.');
  return outputs;
}
