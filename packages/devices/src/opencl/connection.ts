import { describe, GROUP_ROWS } from 'dagwright/core';
import { WORK_GROUP, type Connection, type GpuProgram, type RowWindow } from '../gpu/driver.js';
import { KeptBuffers } from '../gpu/kept-buffers.js';
import { REDUCTIONS } from '../gpu/reduction.js';
import type { Handle, OpenClApi } from './api.js';
import { HELPERS } from './source.js';

const DEVICE_MAX_MEM_ALLOC_SIZE = 0x1010;
const PROGRAM_BUILD_LOG = 0x1183;
const KERNEL_WORK_GROUP_SIZE = 0x11b0;
const MEM_READ_WRITE = 1;
const NON_BLOCKING = 0;
const NO_EVENTS = [0, null, null];
const DOUBLE_BYTES = 8;

interface ClKernel {
  readonly handle: Handle;
  /** The size of its work groups. */
  readonly group: number;
}

export class OpenClConnection implements Connection {
  readonly limits: Connection['limits'];
  readonly #api: OpenClApi;
  readonly #device: Handle;
  readonly #context: Handle;
  readonly #commands: Handle;
  readonly #buffers: KeptBuffers<'columns' | 'ranges' | 'uniforms' | 'outputs' | 'totals', Handle>;
  #helpers: Record<'write_ranges' | 'reduce', ClKernel> | undefined;
  /** The driver has only the addresses of the arrays that it moves, so something here must keep them alive. */
  readonly #moving = new Set<Float64Array>();

  private constructor(api: OpenClApi, device: Handle) {
    this.#api = api;
    this.#device = device;
    this.limits = {
      numbers: api.number('clGetDeviceInfo', device, DEVICE_MAX_MEM_ALLOC_SIZE) / DOUBLE_BYTES,
      rows: Infinity,
    };
    this.#context = api.create('clCreateContext', null, 1, BigUint64Array.of(device), null, null);
    this.#commands = api.create('clCreateCommandQueue', this.#context, device, 0);
    this.#buffers = new KeptBuffers(
      (_, numbers) => api.create('clCreateBuffer', this.#context, MEM_READ_WRITE, numbers * DOUBLE_BYTES, null),
      (buffer) => api.call('clReleaseMemObject', buffer),
    );
  }

  static async open(api: OpenClApi, device: Handle): Promise<Connection> {
    const connection = new OpenClConnection(api, device);
    try {
      await connection.#buildHelpers();
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async build(source: string): Promise<GpuProgram> {
    const { run } = await this.#compile(source, ['run']);
    return { run: (window) => this.#run(run, window), close: () => this.#api.call('clReleaseKernel', run.handle) };
  }

  close(): void {
    this.#buffers.clear();
    for (const { handle } of Object.values(this.#helpers ?? {})) this.#api.call('clReleaseKernel', handle);
    this.#api.call('clReleaseCommandQueue', this.#commands);
    this.#api.call('clReleaseContext', this.#context);
  }

  /** Launches them too, since drivers put off much of their compiling until then. */
  async #buildHelpers(): Promise<void> {
    this.#helpers = await this.#compile(HELPERS, ['write_ranges', 'reduce']);
    const [rows, total] = [this.#buffers.get('outputs', GROUP_ROWS), this.#buffers.get('totals', 1)];
    await this.#launch(this.#helpers.write_ranges, 1, [rows, total, 0, 0]);
    await this.#launch(this.#helpers.reduce, 1, [rows, total, 0]);
    await this.#api.wait('clFinish', this.#commands);
  }

  async #compile<Name extends string>(source: string, names: readonly Name[]): Promise<Record<Name, ClKernel>> {
    const api = this.#api;
    const program = api.create('clCreateProgramWithSource', this.#context, 1, [source], null);
    const kernelOf = (name: string): ClKernel => {
      const handle = api.create('clCreateKernel', program, name);
      const most = api.number('clGetKernelWorkGroupInfo', handle, this.#device, KERNEL_WORK_GROUP_SIZE);
      return { handle, group: Math.min(WORK_GROUP, most) };
    };
    try {
      await api.wait('clBuildProgram', program, 0, null, '-w', null, null);
      return Object.fromEntries(names.map((name) => [name, kernelOf(name)])) as Record<Name, ClKernel>;
    } catch (cause) {
      const log = api.text('clGetProgramBuildInfo', program, this.#device, PROGRAM_BUILD_LOG);
      throw new Error(`${describe(cause)}. ${log.slice(0, 2000)}`, { cause });
    } finally {
      api.call('clReleaseProgram', program);
    }
  }

  async #run(kernel: ClKernel, { rows, columns, uniforms, reduce, outputs, scratch }: RowWindow): Promise<void> {
    const [buffers, helpers] = [this.#buffers, this.#helpers!];
    const groupsFor = ({ group }: ClKernel): number => Math.ceil(rows / group);
    const ranges = new Float64Array(
      columns.flatMap((start, place) => (typeof start === 'number' ? [place, start] : [])),
    );
    const totals = new Float64Array(reduce === undefined ? 0 : (outputs.length * rows) / GROUP_ROWS);
    try {
      const inputs = this.#upload(buffers.get('columns', columns.length * rows), columns);
      const shared = this.#upload(buffers.get('uniforms', uniforms.length), [uniforms]);
      if (ranges.length > 0) {
        const args = [inputs, this.#upload(buffers.get('ranges', ranges.length), [ranges]), ranges.length / 2, rows];
        await this.#launch(helpers.write_ranges, groupsFor(helpers.write_ranges), args);
      }
      const results = buffers.get('outputs', (outputs.length + scratch) * rows);
      await this.#launch(kernel, groupsFor(kernel), [inputs, shared, results, rows]);
      const wanted = reduce === undefined ? results : buffers.get('totals', totals.length);
      if (reduce !== undefined)
        await this.#launch(helpers.reduce, totals.length, [results, wanted, REDUCTIONS.indexOf(reduce)]);
      // Some drivers block in a read until the kernel has run, whatever they are asked.
      await this.#api.wait('clFinish', this.#commands);
      this.#transfer('clEnqueueReadBuffer', wanted, reduce === undefined ? outputs : [totals]);
    } catch (error) {
      // Some drivers allocate on first use, so one that they have no memory for looks like any other.
      buffers.clear();
      throw error;
    } finally {
      // The driver uses the arrays until it has finished, even after a failure.
      await this.#api.wait('clFinish', this.#commands);
      this.#moving.clear();
    }
    if (reduce === undefined) return;
    outputs.forEach((output, at) => output.set(totals.subarray(at * output.length, (at + 1) * output.length)));
  }

  /** An argument is a buffer, or a `uint`. */
  #launch({ handle, group }: ClKernel, groups: number, args: readonly (Handle | number)[]): Promise<void> {
    args.forEach((argument, index) => {
      const value = typeof argument === 'number' ? Uint32Array.of(argument) : BigUint64Array.of(argument);
      this.#api.call('clSetKernelArg', handle, index, value.byteLength, value);
    });
    const sizes = [groups * group, group].map((size) => BigUint64Array.of(BigInt(size)));
    return this.#api.wait('clEnqueueNDRangeKernel', this.#commands, handle, 1, null, ...sizes, ...NO_EVENTS);
  }

  #upload(buffer: Handle, arrays: RowWindow['columns']): Handle {
    this.#transfer('clEnqueueWriteBuffer', buffer, arrays);
    return buffer;
  }

  /** The arrays have one length. The place of a range is left as it is. */
  #transfer(name: 'clEnqueueWriteBuffer' | 'clEnqueueReadBuffer', buffer: Handle, arrays: RowWindow['columns']): void {
    arrays.forEach((array, index) => {
      if (typeof array === 'number' || array.length === 0) return;
      const bytes = array.byteLength;
      this.#moving.add(array);
      this.#api.call(name, this.#commands, buffer, NON_BLOCKING, index * bytes, bytes, array, ...NO_EVENTS);
    });
  }
}
