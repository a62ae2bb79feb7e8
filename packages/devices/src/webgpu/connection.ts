import { DagwrightError } from 'dagwright/core';
import { WORK_GROUP, type Connection, type GpuProgram, type RowWindow } from '../gpu/driver.js';

const MAP_READ = 0x01;
const COPY_SRC = 0x04;
const COPY_DST = 0x08;
const STORAGE = 0x80;
const FLOAT_BYTES = 4;

const ROUNDED_COUNTER =
  'Device "webgpu" has single precision, so the seed and the counter of a random number must be whole numbers below ' +
  '16777216. Use several seeds with smaller counters, or an f64 device.';

export class WebGpuConnection implements Connection {
  limits!: Connection['limits'];
  readonly #requestAdapter: () => Promise<GPUAdapter | null>;
  #device: GPUDevice | undefined;

  private constructor(requestAdapter: () => Promise<GPUAdapter | null>) {
    this.#requestAdapter = requestAdapter;
  }

  static async open(requestAdapter: () => Promise<GPUAdapter | null>): Promise<Connection> {
    const connection = new WebGpuConnection(requestAdapter);
    await connection.#connect();
    return connection;
  }

  async build(code: string): Promise<GpuProgram> {
    const device = this.#device ?? (await this.#connect());
    const pipeline = await checked(device, () =>
      device.createComputePipelineAsync({
        layout: 'auto',
        compute: { module: device.createShaderModule({ code }), entryPoint: 'run' },
      }),
    );
    return { run: (window) => checked(device, () => run(device, pipeline, window)) };
  }

  close(): void {
    this.#device?.destroy();
  }

  /** A device that is lost, as when its driver is reset, is replaced for the next kernel. */
  async #connect(): Promise<GPUDevice> {
    const device = await (await this.#requestAdapter())?.requestDevice();
    if (device === undefined) throw new Error('its adapter is gone');
    void device.lost.then(() => (this.#device = undefined));
    const { maxStorageBufferBindingSize, maxBufferSize, maxComputeWorkgroupsPerDimension } = device.limits;
    this.limits = {
      numbers: Math.min(maxStorageBufferBindingSize, maxBufferSize) / FLOAT_BYTES - 1,
      rows: maxComputeWorkgroupsPerDimension * WORK_GROUP,
    };
    return (this.#device = device);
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

async function run(device: GPUDevice, pipeline: GPUComputePipeline, window: RowWindow): Promise<void> {
  const { rows, columns, uniforms, outputs, scratch } = window;
  const buffers: GPUBuffer[] = [];
  const create = (numbers: number, usage: number, mappedAtCreation = false): GPUBuffer => {
    buffers.push(device.createBuffer({ size: Math.max(numbers, 1) * FLOAT_BYTES, usage, mappedAtCreation }));
    return buffers[buffers.length - 1];
  };
  const upload = (arrays: readonly Float64Array[], length: number): GPUBuffer => {
    const buffer = create(arrays.length * length, STORAGE, true);
    const floats = new Float32Array(buffer.getMappedRange());
    arrays.forEach((array, index) => floats.set(array, index * length));
    buffer.unmap();
    return buffer;
  };
  try {
    const results = create((outputs.length + scratch) * rows + 1, STORAGE | COPY_SRC);
    const readable = create(outputs.length * rows + 1, MAP_READ | COPY_DST);
    const bound = [upload(columns, rows), upload([uniforms], uniforms.length), results];
    const entries = bound.map((buffer, binding) => ({ binding, resource: { buffer } }));

    const commands = device.createCommandEncoder();
    const pass = commands.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(Math.ceil(rows / WORK_GROUP));
    pass.end();
    const flagAt = readable.size - FLOAT_BYTES;
    commands.copyBufferToBuffer(results, 0, readable, 0, flagAt);
    commands.copyBufferToBuffer(results, results.size - FLOAT_BYTES, readable, flagAt, FLOAT_BYTES);
    device.queue.submit([commands.finish()]);

    await readable.mapAsync(MAP_READ);
    const floats = new Float32Array(readable.getMappedRange());
    if (floats.at(-1) !== 0) throw new DagwrightError('UNSUPPORTED', ROUNDED_COUNTER);
    outputs.forEach((output, index) => output.set(floats.subarray(index * rows, (index + 1) * rows)));
  } finally {
    for (const buffer of buffers) buffer.destroy();
  }
}
