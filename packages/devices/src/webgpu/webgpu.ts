import { DagwrightError, describe, loadPeer, type Device } from 'dagwright/core';
import type { Adapter, Driver } from '../gpu/driver.js';
import { GpuDevice, type GpuOptions } from '../gpu/gpu-device.js';
import { Lazy } from '../machine/lazy.js';
import { parseAdapters } from './dawn-listing.js';
import { WebGpuConnection } from './connection.js';
import { printWgsl } from './wgsl.js';

interface Dawn {
  create(options: string[]): GPU;
}

interface EntryPoint {
  readonly gpu: GPU;
  readonly name?: string;
  readonly isOutOfReach?: boolean;
}

const OUT_OF_REACH = 'Dawn chooses adapters by name, which leads to an earlier one. opencl() can use it';

const SOFTWARE = /swiftshader|llvmpipe|lavapipe|basic render/i;

/** Found once and kept for good: the process crashes if one of Dawn's entry points is collected while in use. */
const found = new Lazy(findAdapters);

export const WEBGPU: Driver = { name: 'webgpu', precision: 'f32', adapters: () => found.get(), print: printWgsl };

/** Single precision on GPUs, through WebGPU. In Node it needs the package `webgpu`, which is Dawn. */
export function webgpu(options: GpuOptions = {}): Device {
  return new GpuDevice(WEBGPU, options);
}

async function findAdapters(): Promise<Adapter[]> {
  const builtIn = globalThis.navigator?.gpu as GPU | undefined;
  const entryPoints: EntryPoint[] = builtIn
    ? [{ gpu: builtIn }]
    : await openDawn(await loadPeer<Dawn>('webgpu', 'webgpu()'));
  const adapters: Adapter[] = [];
  for (const { gpu, name, isOutOfReach } of entryPoints) {
    const request = (): Promise<GPUAdapter | null> => gpu.requestAdapter({ powerPreference: 'high-performance' });
    const info = (await request())?.info;
    if (info === undefined) continue;
    const label = name ?? (info.description || info.device || info.architecture);
    const software = info.isFallbackAdapter || SOFTWARE.test(label);
    adapters.push({
      report: { name: label, vendor: info.vendor, software, ...(isOutOfReach ? { reason: OUT_OF_REACH } : {}) },
      isOutOfReach,
      open: () => WebGpuConnection.open(request),
    });
  }
  if (adapters.length > 0) return adapters;
  throw new DagwrightError(
    'MISSING_DEPENDENCY',
    "webgpu() found no adapter. Install your GPU's Vulkan driver, or name a software one in VK_ICD_FILENAMES.",
  );
}

/** An entry point for each adapter. WebGPU cannot list them, but Dawn does when asked for one that it lacks. */
async function openDawn(dawn: Dawn): Promise<EntryPoint[]> {
  let listing = '';
  try {
    await dawn.create(['adapter=(none)']).requestAdapter();
  } catch (error) {
    listing = describe(error);
  }
  return parseAdapters(listing).map(({ backend, ...adapter }) => ({
    ...adapter,
    gpu: dawn.create([`backend=${backend}`, `adapter=${adapter.name}`]),
  }));
}
