import {
  checkOptions,
  describe,
  Graph,
  jobOf,
  rules,
  type Device,
  type DeviceSpeed,
  type Precision,
  type Resources,
} from 'dagwright/core';
import type { AdapterReport } from '../gpu/driver.js';
import { GpuDevice, isGpu } from '../gpu/gpu-device.js';
import { js } from '../js/js.js';
import { native } from '../native/native.js';
import { OPENCL } from '../opencl/opencl.js';
import { wasm } from '../wasm/wasm.js';
import { WEBGPU } from '../webgpu/webgpu.js';
import { detectCpus, type CpuReport } from './cpus.js';

export interface DetectOptions {
  /** Also measures each available device, which takes about half a second for each. Default: false. */
  readonly measure?: boolean;
}

export interface DeviceReport {
  readonly name: string;
  readonly precision: Precision;
  /** It has compiled a kernel here. */
  readonly available: boolean;
  /** Why it is not available, with the remedy. */
  readonly reason?: string;
  /** Every adapter that its driver has. Empty for a device that runs on the CPU. */
  readonly adapters: readonly AdapterReport[];
  readonly speed?: DeviceSpeed;
}

export interface MachineReport {
  readonly cpu: CpuReport;
  /** `gpu`, if there are any. Software adapters do not count. */
  readonly resources: Resources;
  /** One for each built-in device, available or not. */
  readonly reports: readonly DeviceReport[];
  /** Those that are available, to pass to `createEngine`. They bring `resources` with them, and hold nothing open. */
  readonly devices: readonly Device[];
}

/** What this machine can compute on. A device that is missing or broken is reported, and is never an error. */
export async function detectDevices(options: DetectOptions = {}): Promise<MachineReport> {
  checkOptions('detectDevices()', options, { measure: rules.boolean });
  const reports: DeviceReport[] = [];
  const devices: Device[] = [];
  const examine = async (device: Device, adapters: readonly AdapterReport[]): Promise<void> => {
    const verdict = await tryOut(device, options.measure ?? false);
    reports.push({ name: device.name, precision: device.precision, adapters, ...verdict });
    if (verdict.available) devices.push(device);
  };
  for (const device of [js(), wasm(), native()]) await examine(device, []);

  // Both drivers see the same GPUs, so the one that sees more brings them all.
  const drivers = [OPENCL, WEBGPU];
  const adapters = await Promise.all(drivers.map((driver) => driver.adapters().catch(() => [])));
  const counts = adapters.map((list) => list.filter(isGpu).length);
  const gpu = Math.max(...counts);
  const resources: Resources = gpu > 0 ? { gpu } : {};
  for (const [index, driver] of drivers.entries()) {
    await examine(
      new GpuDevice(driver, {}, index === counts.indexOf(gpu) ? resources : undefined),
      adapters[index].map(({ report }) => report),
    );
  }
  return { cpu: detectCpus(), resources, reports, devices };
}

async function tryOut(device: Device, measure: boolean): Promise<Pick<DeviceReport, 'available' | 'reason' | 'speed'>> {
  const graph = new Graph();
  const { job } = jobOf(graph, graph.input('x'), { x: new Float64Array(1) });
  try {
    const reason = await device.refusal(job);
    if (reason !== undefined) return { available: false, reason };
    await (await device.compile(job)).close?.();
    return measure ? { available: true, speed: await device.measure() } : { available: true };
  } catch (error) {
    return { available: false, reason: describe(error) };
  } finally {
    await device.close?.();
  }
}
