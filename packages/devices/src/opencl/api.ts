import { DagwrightError, describe } from 'dagwright/core';
import { hasDeepStack, inBackground, loadKoffi, type ForeignFunction, type Koffi } from '../machine/koffi.js';

export type Handle = bigint;

const LIBRARIES: Readonly<Record<string, string>> = {
  darwin: '/System/Library/Frameworks/OpenCL.framework/OpenCL',
  win32: 'OpenCL.dll',
};

/** OpenCL 1.2, which every vendor has. Handles are pointers, passed here as integers of that size. */
const PROTOTYPES = {
  clGetPlatformIDs: 'int (uint, void *, void *)',
  clGetDeviceIDs: 'int (uintptr_t, uint64, uint, void *, void *)',
  clGetDeviceInfo: 'int (uintptr_t, uint, size_t, void *, void *)',
  clCreateContext: 'uintptr_t (void *, uint, void *, void *, void *, void *)',
  clCreateCommandQueue: 'uintptr_t (uintptr_t, uintptr_t, uint64, void *)',
  clCreateProgramWithSource: 'uintptr_t (uintptr_t, uint, const char **, void *, void *)',
  clBuildProgram: 'int (uintptr_t, uint, void *, const char *, void *, void *)',
  clGetProgramBuildInfo: 'int (uintptr_t, uintptr_t, uint, size_t, void *, void *)',
  clCreateKernel: 'uintptr_t (uintptr_t, const char *, void *)',
  clGetKernelWorkGroupInfo: 'int (uintptr_t, uintptr_t, uint, size_t, void *, void *)',
  clCreateBuffer: 'uintptr_t (uintptr_t, uint64, size_t, void *, void *)',
  clSetKernelArg: 'int (uintptr_t, uint, size_t, void *)',
  clEnqueueWriteBuffer: 'int (uintptr_t, uintptr_t, uint, size_t, size_t, void *, uint, void *, void *)',
  clEnqueueReadBuffer: 'int (uintptr_t, uintptr_t, uint, size_t, size_t, void *, uint, void *, void *)',
  clEnqueueNDRangeKernel: 'int (uintptr_t, uintptr_t, uint, void *, void *, void *, uint, void *, void *)',
  clFinish: 'int (uintptr_t)',
  clReleaseMemObject: 'int (uintptr_t)',
  clReleaseKernel: 'int (uintptr_t)',
  clReleaseProgram: 'int (uintptr_t)',
  clReleaseCommandQueue: 'int (uintptr_t)',
  clReleaseContext: 'int (uintptr_t)',
} as const;

type Name = keyof typeof PROTOTYPES;

const STATUSES: Readonly<Record<number, string>> = {
  [-2]: 'CL_DEVICE_NOT_AVAILABLE',
  [-3]: 'CL_COMPILER_NOT_AVAILABLE',
  [-4]: 'CL_MEM_OBJECT_ALLOCATION_FAILURE',
  [-5]: 'CL_OUT_OF_RESOURCES',
  [-6]: 'CL_OUT_OF_HOST_MEMORY',
  [-11]: 'CL_BUILD_PROGRAM_FAILURE',
};

const MOST_HANDLES = 64;

/** The system's OpenCL library. A call that fails throws. */
export class OpenClApi {
  readonly #functions: Readonly<Record<Name, ForeignFunction>>;
  readonly #deepStack: boolean;

  private constructor(koffi: Koffi) {
    const library = koffi.load(LIBRARIES[process.platform] ?? 'libOpenCL.so.1');
    const declared = Object.entries(PROTOTYPES).map(([name, type]) => [
      name,
      library.func(type.replace('(', `${name}(`)),
    ]);
    this.#functions = Object.fromEntries(declared) as Record<Name, ForeignFunction>;
    this.#deepStack = hasDeepStack(koffi);
  }

  static async load(): Promise<OpenClApi> {
    const koffi = await loadKoffi('opencl()');
    try {
      return new OpenClApi(koffi);
    } catch (cause) {
      throw new DagwrightError(
        'MISSING_DEPENDENCY',
        `opencl() needs the OpenCL library, which did not load (${describe(cause)}). Install your GPU's OpenCL driver.`,
        { cause },
      );
    }
  }

  call(name: Name, ...args: unknown[]): void {
    check(name, this.#functions[name](...args) as number);
  }

  /** For a call that can take long. It blocks only where a background call's stack would be too small for a driver. */
  async wait(name: Name, ...args: unknown[]): Promise<void> {
    if (this.#deepStack || name === 'clFinish') check(name, await inBackground(this.#functions[name], ...args));
    else this.call(name, ...args);
  }

  create(name: Name, ...args: unknown[]): Handle {
    const status = new Int32Array(1);
    const handle = this.#functions[name](...args, status) as number | bigint;
    check(name, status[0]);
    return BigInt(handle);
  }

  /** OpenCL reports an empty list as a failure. */
  async list(name: 'clGetPlatformIDs' | 'clGetDeviceIDs', ...args: unknown[]): Promise<Handle[]> {
    const handles = new BigUint64Array(MOST_HANDLES);
    const count = new Uint32Array(1);
    await this.wait(name, ...args, MOST_HANDLES, handles, count).catch(() => count.fill(0));
    return [...handles.subarray(0, count[0])];
  }

  text(name: 'clGetDeviceInfo' | 'clGetProgramBuildInfo', ...args: unknown[]): string {
    const size = new BigUint64Array(1);
    this.call(name, ...args, 0, null, size);
    const bytes = new Uint8Array(Number(size[0]));
    this.call(name, ...args, bytes.length, bytes, null);
    return new TextDecoder().decode(bytes).replaceAll('\0', '').trim();
  }

  number(name: 'clGetDeviceInfo' | 'clGetKernelWorkGroupInfo', ...args: unknown[]): number {
    const value = new BigUint64Array(1);
    this.call(name, ...args, value.byteLength, value, null);
    return Number(value[0]);
  }
}

function check(name: string, status: number): void {
  if (status !== 0) throw new Error(`${name} returned ${STATUSES[status] ?? status}`);
}
