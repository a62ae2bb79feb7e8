import { DagwrightError, type Device } from 'dagwright/core';
import type { Routine } from '../functions/routines.js';
import type { Adapter, Driver } from '../gpu/driver.js';
import { GpuDevice, type GpuOptions } from '../gpu/gpu-device.js';
import { printGpuRow } from '../gpu/print-gpu-row.js';
import { C, C_PRIMITIVES, parametersOf, printForm, printIsCommon, printRandom } from '../listing/c-dialect.js';
import type { Listing } from '../listing/listing.js';
import { Lazy } from '../machine/lazy.js';
import { exclusively } from '../machine/process-lock.js';
import { OpenClApi, type Handle } from './api.js';
import { OpenClConnection } from './connection.js';

const DEVICE_TYPE_CPU = 2;
const DEVICE_TYPE_ALL = 0xffff_ffff;
const DEVICE_TYPE = 0x1000;
const DEVICE_NAME = 0x102b;
const DEVICE_VENDOR = 0x102c;
const DEVICE_EXTENSIONS = 0x1030;

/** Loaded once and for good: drivers start threads, and do not survive being unloaded. */
const library = new Lazy(() => OpenClApi.load());

export const OPENCL: Driver = { name: 'opencl', precision: 'f64', adapters, print };

/** Double precision on GPUs, through their OpenCL drivers. It needs the package `koffi`. */
export function opencl(options: GpuOptions = {}): Device {
  return new GpuDevice(OPENCL, options);
}

async function adapters(): Promise<Adapter[]> {
  const api = await library.get();
  // The first listing starts the drivers, and PoCL crashes if a second overlaps it.
  const devices = await exclusively('opencl', () => listDevices(api));
  if (devices.length === 0) {
    throw new DagwrightError(
      'MISSING_DEPENDENCY',
      "opencl() found no adapter. Install your GPU's OpenCL driver, or PoCL to run it on the CPU.",
    );
  }
  return devices.map((device) => {
    const text = (property: number): string => api.text('clGetDeviceInfo', device, property);
    return {
      report: {
        name: text(DEVICE_NAME),
        vendor: text(DEVICE_VENDOR),
        software: (api.number('clGetDeviceInfo', device, DEVICE_TYPE) & DEVICE_TYPE_CPU) !== 0,
        ...(text(DEVICE_EXTENSIONS).includes('cl_khr_fp64') ? {} : { reason: 'it has no double precision' }),
      },
      open: async () => new OpenClConnection(api, device),
    };
  });
}

async function listDevices(api: OpenClApi): Promise<Handle[]> {
  const devices: Handle[] = [];
  for (const platform of await api.list('clGetPlatformIDs')) {
    devices.push(...(await api.list('clGetDeviceIDs', platform, DEVICE_TYPE_ALL)));
  }
  return devices;
}

function print(listing: Listing): string {
  const functions = [
    ...Array.from(listing.routines, printRoutine),
    ...(listing.hasRandom ? [printRandom('static')] : []),
  ];
  return `#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL FP_CONTRACT OFF

#define bits as_ulong
#define from_bits as_double
typedef uint u32;
typedef ulong u64;
${C_PRIMITIVES}
${functions.join('\n')}

__kernel void run(__global const double *restrict columns, __global const double *restrict uniforms,
                  __global double *restrict outputs, const uint count) {
  const size_t rows = count, row = get_global_id(0);
  if (row >= rows) return;
${printGpuRow(listing, C, (at) => `(size_t)${at}`)}
}
`;
}

function printRoutine(routine: Routine): string {
  const { name, common } = routine;
  const names = parametersOf(routine);
  const call = (form: string): string => `${form}_${name}(${names.join(', ')})`;
  return `${printForm(common ? '__attribute__((noinline)) static' : 'static', routine, 'complete')}
${common ? printForm('static', routine, 'common') : ''}
static double row_${name}(${names.map((operand) => `double ${operand}`).join(', ')}) {
  return ${common ? `${printIsCommon(common, 'a')} ? ${call('common')} : ` : ''}${call('complete')};
}`;
}
