import { DagwrightError, describe, loadPeer, type Device } from 'dagwright/core';
import type { Adapter, Driver } from '../gpu/driver.js';
import { GpuDevice, type GpuOptions } from '../gpu/gpu-device.js';
import { Lazy } from '../machine/lazy.js';
import { WebGpuConnection } from './connection.js';
import { printWgsl } from './wgsl.js';

interface Dawn {
  create(options: string[]): GPU;
}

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
  const entryPoints = builtIn ? [{ gpu: builtIn }] : await openDawn(await loadPeer<Dawn>('webgpu', 'webgpu()'));
  const adapters: Adapter[] = [];
  for (const { gpu, name } of entryPoints as { gpu: GPU; name?: string }[]) {
    const request = (): Promise<GPUAdapter | null> => gpu.requestAdapter({ powerPreference: 'high-performance' });
    const info = (await request())?.info;
    if (info === undefined) continue;
    const label = name ?? (info.description || info.device || info.architecture);
    const software = info.isFallbackAdapter || SOFTWARE.test(label);
    adapters.push({
      report: { name: label, vendor: info.vendor, software },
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
async function openDawn(dawn: Dawn): Promise<{ gpu: GPU; name: string }[]> {
  let listing = '';
  try {
    await dawn.create(['adapter=(none)']).requestAdapter();
  } catch (error) {
    listing = describe(error);
  }
  const listed = [...listing.matchAll(/backend: '(\w+)', name: '(.*)'/g)].filter(([, backend]) => backend !== 'null');
  // One adapter can be listed under several back ends, and Dawn tells adapters apart by name alone.
  return listed
    .filter(([, , name], index) => listed.findIndex((other) => other[2] === name) === index)
    .map(([, backend, name]) => ({ gpu: dawn.create([`backend=${backend}`, `adapter=${name}`]), name }));
}
