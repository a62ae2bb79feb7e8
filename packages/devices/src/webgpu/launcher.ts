import { DagwrightError, GROUP_ROWS } from 'dagwright/core';
import { WORK_GROUP, type RowWindow } from '../gpu/driver.js';
import { KeptBuffers } from '../gpu/kept-buffers.js';
import { REDUCTIONS } from '../gpu/reduction.js';
import { REDUCE, WRITE_RANGES } from './wgsl.js';

const MAP_READ = 0x01;
const COPY_SRC = 0x04;
const COPY_DST = 0x08;
const STORAGE = 0x80;
export const FLOAT_BYTES = 4;

/** Beyond it, WGSL may round a whole number either way. */
const LARGEST_EXACT = 2 ** 24;

const ROUNDED_COUNTER =
  'Device "webgpu" has single precision, so the seed and the counter of a random number must be whole numbers below ' +
  '16777216. Use several seeds with smaller counters, or an f64 device.';

type Use = 'columns' | 'ranges' | 'uniforms' | 'outputs' | 'how' | 'totals' | 'readable';

/** The start of a kept buffer. Shaders take their sizes from it. */
type Binding = GPUBufferBinding & { readonly size: number };

/** Runs windows of rows on one WebGPU device, for as long as that lives. */
export class Launcher {
  readonly #device: GPUDevice;
  readonly #buffers: KeptBuffers<Use, GPUBuffer>;
  #writeRanges!: GPUComputePipeline;
  #reduce!: GPUComputePipeline;
  #floats = new Float32Array(0);

  private constructor(device: GPUDevice) {
    this.#device = device;
    const usageOf = (use: Use): number => COPY_DST | (use === 'readable' ? MAP_READ : STORAGE | COPY_SRC);
    this.#buffers = new KeptBuffers(
      (use, numbers) => device.createBuffer({ size: numbers * FLOAT_BYTES, usage: usageOf(use) }),
      (buffer) => buffer.destroy(),
    );
  }

  static async open(device: GPUDevice): Promise<Launcher> {
    const launcher = new Launcher(device);
    launcher.#writeRanges = await launcher.compile(WRITE_RANGES);
    launcher.#reduce = await launcher.compile(REDUCE);
    return launcher;
  }

  compile(code: string): Promise<GPUComputePipeline> {
    const device = this.#device;
    return checked(device, () =>
      device.createComputePipelineAsync({
        layout: 'auto',
        compute: { module: device.createShaderModule({ code }), entryPoint: 'run' },
      }),
    );
  }

  async run(pipeline: GPUComputePipeline, window: RowWindow): Promise<void> {
    try {
      await checked(this.#device, () => this.#run(pipeline, window));
    } catch (error) {
      // One that could not be allocated looks like any other.
      this.#buffers.clear();
      throw error;
    }
  }

  close(): void {
    this.#device.destroy();
  }

  async #run(pipeline: GPUComputePipeline, window: RowWindow): Promise<void> {
    const { rows, uniforms, reduce, outputs, scratch } = window;
    const commands = this.#device.createCommandEncoder();
    const columns = this.#writeColumns(commands, window);
    const results = this.#bind('outputs', (outputs.length + scratch) * rows + 1);
    const flagAt = results.size - FLOAT_BYTES;
    commands.clearBuffer(results.buffer, flagAt, FLOAT_BYTES);
    const shared = this.#upload('uniforms', new Float32Array(uniforms));
    this.#dispatch(commands, pipeline, Math.ceil(rows / WORK_GROUP), [columns, shared, results]);

    const length = reduce === undefined ? rows : rows / GROUP_ROWS;
    const count = outputs.length * length;
    const wanted = reduce === undefined ? results : this.#bind('totals', count);
    if (reduce !== undefined) {
      const how = this.#upload('how', Int32Array.of(REDUCTIONS.indexOf(reduce)));
      this.#dispatch(commands, this.#reduce, count, [results, wanted, how]);
    }

    const { buffer: readable, size } = this.#bind('readable', count + 1);
    commands.copyBufferToBuffer(wanted.buffer, 0, readable, 0, count * FLOAT_BYTES);
    commands.copyBufferToBuffer(results.buffer, flagAt, readable, count * FLOAT_BYTES, FLOAT_BYTES);
    this.#device.queue.submit([commands.finish()]);
    await readable.mapAsync(MAP_READ, 0, size);
    const floats = new Float32Array(readable.getMappedRange(0, size));
    if (floats[count] !== 0) throw new DagwrightError('UNSUPPORTED', ROUNDED_COUNTER);
    outputs.forEach((output, index) => output.set(floats.subarray(index * length, (index + 1) * length)));
    readable.unmap();
  }

  #writeColumns(commands: GPUCommandEncoder, { rows, columns }: RowWindow): Binding {
    const binding = this.#bind('columns', columns.length * rows);
    const ranges: number[] = [];
    columns.forEach((column, place) => {
      if (typeof column === 'number' && column >= -LARGEST_EXACT && column + rows <= LARGEST_EXACT + 1)
        return void ranges.push(place, column);
      if (this.#floats.length < rows) this.#floats = new Float32Array(rows);
      const floats = this.#floats;
      if (typeof column !== 'number') floats.set(column);
      else for (let row = 0; row < rows; row++) floats[row] = column + row;
      this.#device.queue.writeBuffer(binding.buffer, place * rows * FLOAT_BYTES, floats, 0, rows);
    });
    if (ranges.length > 0) {
      const list = this.#upload('ranges', Int32Array.from([rows, ...ranges]));
      this.#dispatch(commands, this.#writeRanges, Math.ceil(rows / WORK_GROUP), [binding, list]);
    }
    return binding;
  }

  #bind(use: Use, numbers: number): Binding {
    return { buffer: this.#buffers.get(use, numbers), size: Math.max(numbers, 1) * FLOAT_BYTES };
  }

  #upload(use: Use, numbers: Float32Array<ArrayBuffer> | Int32Array<ArrayBuffer>): Binding {
    const binding = this.#bind(use, numbers.length);
    if (numbers.length > 0) this.#device.queue.writeBuffer(binding.buffer, 0, numbers);
    return binding;
  }

  #dispatch(
    commands: GPUCommandEncoder,
    pipeline: GPUComputePipeline,
    groups: number,
    bound: readonly Binding[],
  ): void {
    const entries = bound.map((resource, binding) => ({ binding, resource }));
    const pass = commands.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, this.#device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(groups);
    pass.end();
  }
}

/** WebGPU does not throw: a bad command is skipped, and would leave zeros in the result. */
async function checked<Result>(device: GPUDevice, work: () => Promise<Result>): Promise<Result> {
  const filters = ['validation', 'out-of-memory', 'internal'] as const;
  for (const filter of filters) device.pushErrorScope(filter);
  const [outcome] = await Promise.allSettled([work()]);
  const error = (await Promise.all(filters.map(() => device.popErrorScope()))).find((found) => found !== null);
  if (error !== undefined) throw new Error(error.message.slice(0, 2000));
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}
