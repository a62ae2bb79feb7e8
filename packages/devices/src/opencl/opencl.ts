import { DagwrightError, type Device } from 'dagwright/core';
import type { Adapter, Driver } from '../gpu/driver.js';
import { GpuDevice, type GpuOptions } from '../gpu/gpu-device.js';
import { Lazy } from '../machine/lazy.js';
import { exclusively } from '../machine/process-lock.js';
import { OpenClApi, type Handle } from './api.js';
import { OpenClConnection } from './connection.js';
import { printOpenCl } from './source.js';

const DEVICE_TYPE_CPU = 2;
const DEVICE_TYPE_ALL = 0xffff_ffff;
const DEVICE_TYPE = 0x1000;
const DEVICE_NAME = 0x102b;
const DEVICE_VENDOR = 0x102c;
const DEVICE_EXTENSIONS = 0x1030;

/** Loaded once and for good: drivers start threads, and do not survive being unloaded. */
const library = new Lazy(() => OpenClApi.load());

export const OPENCL: Driver = { name: 'opencl', precision: 'f64', adapters, print: printOpenCl };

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
      open: () => OpenClConnection.open(api, device),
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
