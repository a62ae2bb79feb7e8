import { DagwrightError, type Device } from 'dagwright/core';
import type { Adapter, Driver } from '../gpu/driver.js';
import { GpuDevice, type GpuOptions } from '../gpu/gpu-device.js';
import { Lazy } from '../machine/lazy.js';
import { C_ARITHMETIC, C_FUNCTIONS } from '../program/c-dialect.js';
import { printChunk, type Dialect } from '../program/dialect.js';
import type { Schedule } from '../program/schedule.js';
import { OpenClApi, type Handle } from './api.js';
import { OpenClConnection } from './connection.js';

const DEVICE_TYPE_CPU = 2;
const DEVICE_TYPE_ALL = 0xffff_ffff;
const DEVICE_TYPE = 0x1000;
const DEVICE_NAME = 0x102b;
const DEVICE_VENDOR = 0x102c;
const DEVICE_EXTENSIONS = 0x1030;

const DIALECT: Dialect = {
  ...C_ARITHMETIC,
  element: (area, place) => (area === 'uniform' ? `uniforms[${place}]` : `${area}s[${place} * rows + row]`),
};

/** Loaded once and for good: drivers start threads, and do not survive being unloaded. */
const library = new Lazy(() => OpenClApi.load());

export const OPENCL: Driver = { name: 'opencl', precision: 'f64', adapters, print };

/** Double precision on GPUs, through their OpenCL drivers. It needs the package `koffi`. */
export function opencl(options: GpuOptions = {}): Device {
  return new GpuDevice(OPENCL, options);
}

async function adapters(): Promise<Adapter[]> {
  const api = await library.get();
  const devices: Handle[] = [];
  for (const platform of await api.list('clGetPlatformIDs')) {
    devices.push(...(await api.list('clGetDeviceIDs', platform, DEVICE_TYPE_ALL)));
  }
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
        software: (api.number(device, DEVICE_TYPE) & DEVICE_TYPE_CPU) !== 0,
        ...(text(DEVICE_EXTENSIONS).includes('cl_khr_fp64') ? {} : { reason: 'it has no double precision' }),
      },
      open: async () => new OpenClConnection(api, device),
    };
  });
}

function print(schedule: Schedule): string {
  return `#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL FP_CONTRACT OFF

#define bits as_ulong
#define from_bits as_double
${C_FUNCTIONS}

__kernel void run(__global const double *restrict columns, __global const double *restrict uniforms,
                  __global double *restrict outputs, const uint count) {
  const size_t rows = count, row = get_global_id(0);
  if (row >= rows) return;
${printChunk(schedule, schedule.chunks[0], DIALECT, '  ')}
}
`;
}
