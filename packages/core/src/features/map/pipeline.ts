/*
 * Rows go through the parts of a cut job in windows. Each part works on one window at a time, in order, so that the parts
 * overlap and only a few windows' values are alive at once.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { GROUP_ROWS, type Job, type Shape } from '../../plugins/device.js';
import { callRows } from './call-rows.js';
import { sliceOf, written, type Column } from './columns.js';
import type { KernelPart, Part } from './cut.js';
import { readJob } from './job.js';
import type { MapCall } from './map-call.js';
import { Output } from './output.js';
import { mapShape } from './shape.js';
import type { Target } from './split.js';
import { isColumn, WindowValues } from './window-values.js';

/** The first window goes alone. It shows the shapes of the values, and how much a row takes. */
const FIRST_WINDOW = GROUP_ROWS;
const WINDOW_NUMBERS = 2 ** 20;
/** A call counts as so many numbers, beside the `size` of its value. */
const CALL_NUMBERS = 32;
const MOST_WINDOWS = 4;

/** What progress reports call the device of a node that is not numeric. */
const ENGINE = 'engine';

export class Pipeline {
  readonly #call: MapCall;
  readonly #job: Job;
  readonly #columns: readonly Column[];
  readonly #parts: readonly Part[];
  readonly #output: Output;
  /** The last part, if its kernel's result is that of the whole job. */
  readonly #final: Part | undefined;
  readonly #targets = new Map<Part, Target>();
  /** For each part, when it has finished the last window that it was given. */
  readonly #turns: Promise<unknown>[] = [];
  readonly #shapes = new Map<string, Shape>();
  /** The numbers that parts have made for each row of the first window. */
  #width = 0;

  constructor(call: MapCall, job: Job, columns: readonly Column[], parts: readonly Part[], output: Output) {
    this.#call = call;
    this.#job = job;
    this.#columns = columns;
    this.#parts = parts;
    this.#output = output;
    const last = parts[parts.length - 1];
    this.#final = last?.graph && [job.output].flat().every((node) => last.outputs.includes(node)) ? last : undefined;
  }

  async run(rows: number): Promise<void> {
    let next = this.#final !== undefined && this.#parts.length === 1 ? rows : Math.min(FIRST_WINDOW, rows);
    await this.#runWindow(0, next).catch((error: unknown) => {
      throw rows === 0 && this.#shapes.size > 0 ? withoutRows(error) : error;
    });
    const size = Math.max(GROUP_ROWS, Math.floor(WINDOW_NUMBERS / (this.#width || 1) / GROUP_ROWS) * GROUP_ROWS);
    const runWindows = async (): Promise<void> => {
      while (next < rows) await this.#runWindow(next, (next = Math.min(next + size, rows)));
    };
    await Promise.all(Array.from({ length: Math.min(this.#parts.length, MOST_WINDOWS) }, runWindows));
  }

  async #runWindow(start: number, end: number): Promise<void> {
    const { graph, inputs } = this.#job;
    const window = new WindowValues(graph, start, end - start, this.#shapes);
    for (const [node, shape] of inputs)
      window.setColumns(
        node,
        mapShape(shape, (column) => sliceOf(this.#columns[column], start, end)),
      );
    let ready: Promise<unknown> = Promise.resolve();
    this.#parts.forEach((part, at) => {
      ready = this.#turns[at] = Promise.all([ready, this.#turns[at]]).then(() => this.#runPart(part, window));
    });
    await ready;
    if (this.#final === undefined) this.#gather(window);
  }

  async #runPart(part: Part, window: WindowValues): Promise<void> {
    const call = this.#call;
    call.check();
    if (part.graph !== undefined) return this.#runKernel(part, window);
    const [node] = part.nodes;
    window.setValues(node, await callRows(this.#job.graph, node, window, call.host, call.signal));
    if (window.start === 0) this.#width += CALL_NUMBERS + this.#job.graph.valueSize(node) / 8;
    call.note(part.nodes, ENGINE, window.rows, part === this.#parts.at(-1));
  }

  async #runKernel(part: KernelPart, window: WindowValues): Promise<void> {
    const view = this.#job.graph;
    const isFinal = part === this.#final;
    const wanted = isFinal ? this.#job.output : part.outputs;
    const ids = typeof wanted === 'number' ? view.id(wanted) : wanted.map((node) => view.id(node));
    const inputs = Object.fromEntries(part.inputs.map((node) => [view.id(node), window.columnsOf(node, false)]));
    const output = isFinal ? this.#output : new Output(window.rows);
    const { job, columns } = readJob(part.graph, ids, inputs as never, output.reduction);
    if (!this.#targets.has(part))
      this.#targets.set(part, this.#call.target(part.graph, job, part, part === this.#parts.at(-1)));
    const rows = { columns, count: window.rows, output, offset: isFinal ? window.start : 0 };
    await this.#call.split(this.#targets.get(part)!, rows);
    if (isFinal) return;
    (output.value as unknown[]).forEach((value, at) => window.setColumns(part.outputs[at], value));
    if (window.start === 0) this.#width += output.width;
  }

  /** The result of a job whose outputs come from several parts, or from a node that is not numeric. */
  #gather(window: WindowValues): void {
    const { output } = this.#job;
    const columns: Float64Array[] = [];
    const copyOf = (column: Column): Float64Array => {
      const numbers = written(column, (rows) => new Float64Array(rows));
      if (typeof numbers === 'number') return new Float64Array(window.rows).fill(numbers);
      return numbers === column ? numbers.slice() : numbers;
    };
    const shapeOf = (value: unknown): Shape => {
      if (isColumn(value)) return columns.push(copyOf(value)) - 1;
      if (Array.isArray(value)) return value.map(shapeOf);
      return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, shapeOf(item)]));
    };
    const valueOf = (node: number): unknown => window.columnsOf(node, true);
    this.#output.expect(shapeOf(typeof output === 'number' ? valueOf(output) : output.map(valueOf)), ENGINE);
    this.#output.write(columns, window.start);
  }
}

function withoutRows(cause: unknown): unknown {
  if (!(cause instanceof DagwrightError) || !['INVALID_ARGUMENT', 'MISSING_INPUT'].includes(cause.code)) return cause;
  const message = 'With no rows, a node that is not numeric is never called, so its value is taken for one number.';
  return new DagwrightError(cause.code, `${message} Leave out this call, or give it a row. ${cause.message}`, {
    cause,
  });
}
