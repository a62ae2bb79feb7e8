import { describe } from 'dagwright/core';
import { WORK_GROUP, type Connection, type GpuProgram, type RowWindow } from '../gpu/driver.js';
import type { Handle, OpenClApi } from './api.js';

const DEVICE_MAX_MEM_ALLOC_SIZE = 0x1010;
const PROGRAM_BUILD_LOG = 0x1183;
const KERNEL_WORK_GROUP_SIZE = 0x11b0;
const MEM_READ_WRITE = 1;
const MEM_READ_ONLY = 4;
const NON_BLOCKING = 0;
const NO_EVENTS = [0, null, null];
const DOUBLE_BYTES = 8;

export class OpenClConnection implements Connection {
  readonly limits: Connection['limits'];
  readonly #api: OpenClApi;
  readonly #device: Handle;
  readonly #context: Handle;
  readonly #commands: Handle;

  constructor(api: OpenClApi, device: Handle) {
    this.#api = api;
    this.#device = device;
    this.limits = {
      numbers: api.number('clGetDeviceInfo', device, DEVICE_MAX_MEM_ALLOC_SIZE) / DOUBLE_BYTES,
      rows: Infinity,
    };
    this.#context = api.create('clCreateContext', null, 1, BigUint64Array.of(device), null, null);
    this.#commands = api.create('clCreateCommandQueue', this.#context, device, 0);
  }

  async build(source: string): Promise<GpuProgram> {
    const api = this.#api;
    const program = api.create('clCreateProgramWithSource', this.#context, 1, [source], null);
    try {
      await api.wait('clBuildProgram', program, 0, null, '-w', null, null);
      const kernel = api.create('clCreateKernel', program, 'run');
      const group = Math.min(
        WORK_GROUP,
        api.number('clGetKernelWorkGroupInfo', kernel, this.#device, KERNEL_WORK_GROUP_SIZE),
      );
      return { run: (window) => this.#run(kernel, group, window), close: () => api.call('clReleaseKernel', kernel) };
    } catch (cause) {
      const log = api.text('clGetProgramBuildInfo', program, this.#device, PROGRAM_BUILD_LOG);
      throw new Error(`${describe(cause)}. ${log.slice(0, 2000)}`, { cause });
    } finally {
      api.call('clReleaseProgram', program);
    }
  }

  close(): void {
    this.#api.call('clReleaseCommandQueue', this.#commands);
    this.#api.call('clReleaseContext', this.#context);
  }

  async #run(kernel: Handle, group: number, { rows, columns, uniforms, outputs, scratch }: RowWindow): Promise<void> {
    const api = this.#api;
    const buffers: Handle[] = [];
    const bind = (flags: number, numbers: number): Handle => {
      const buffer = api.create('clCreateBuffer', this.#context, flags, Math.max(numbers, 1) * DOUBLE_BYTES, null);
      api.call('clSetKernelArg', kernel, buffers.push(buffer) - 1, 8, BigUint64Array.of(buffer));
      return buffer;
    };
    try {
      this.#transfer('clEnqueueWriteBuffer', bind(MEM_READ_ONLY, columns.length * rows), columns);
      this.#transfer('clEnqueueWriteBuffer', bind(MEM_READ_ONLY, uniforms.length), [uniforms]);
      const results = bind(MEM_READ_WRITE, (outputs.length + scratch) * rows);
      api.call('clSetKernelArg', kernel, buffers.length, 4, Uint32Array.of(rows));
      const sizes = [Math.ceil(rows / group) * group, group].map((size) => BigUint64Array.of(BigInt(size)));
      await api.wait('clEnqueueNDRangeKernel', this.#commands, kernel, 1, null, ...sizes, ...NO_EVENTS);
      // Some drivers block in a read until the kernel has run, whatever they are asked.
      await api.wait('clFinish', this.#commands);
      this.#transfer('clEnqueueReadBuffer', results, outputs);
    } finally {
      // The driver holds the addresses of the columns until it has finished, even after a failure.
      await api.wait('clFinish', this.#commands).finally(() => {
        for (const buffer of buffers) api.call('clReleaseMemObject', buffer);
      });
    }
  }

  #transfer(
    name: 'clEnqueueWriteBuffer' | 'clEnqueueReadBuffer',
    buffer: Handle,
    arrays: readonly Float64Array[],
  ): void {
    arrays.forEach((array, index) => {
      const bytes = array.byteLength;
      if (bytes > 0)
        this.#api.call(name, this.#commands, buffer, NON_BLOCKING, index * bytes, bytes, array, ...NO_EVENTS);
    });
  }
}
