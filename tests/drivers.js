// Which devices can run here, for tests and benchmarks.
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Graph, jobOf } from 'dagwright/core';
import { js, native, opencl, wasm, webgpu } from 'dagwright/devices';

const SWIFTSHADER = '/usr/lib/chromium/vk_swiftshader_icd.json';

// Vulkan does not look for this software driver by itself.
if (existsSync(SWIFTSHADER)) process.env.VK_ADD_DRIVER_FILES ??= SWIFTSHADER;
process.env.XDG_RUNTIME_DIR ??= tmpdir();

const FACTORIES = { js, wasm, native, opencl, webgpu };

/**
 * The name and factory of each named device that works. For one that does not, it throws when CI is set, and otherwise
 * prints what is left out.
 * @param {string} what Such as `the contract of a device`.
 */
export async function workingDevices(what, names = Object.keys(FACTORIES)) {
  const working = [];
  for (const name of names) {
    const obstacle = await obstacleTo(FACTORIES[name]());
    if (obstacle === undefined) working.push([name, FACTORIES[name]]);
    else if (process.env.CI === 'true') throw new Error(`CI needs ${name}() for ${what}. ${obstacle}`);
    else process.stderr.write(`Left out: ${what}, on ${name}(). ${obstacle}\n`);
  }
  return working;
}

/** Only what is not installed is an obstacle. A device that is there but broken must fail its tests. */
async function obstacleTo(device) {
  const graph = new Graph();
  try {
    const kernel = await device.compile(jobOf(graph, graph.input('x'), { x: new Float64Array(1) }).job);
    await kernel.close?.();
    return undefined;
  } catch (error) {
    return ['MISSING_DEPENDENCY', 'UNSUPPORTED'].includes(error.code) ? error.message : undefined;
  } finally {
    await device.close?.();
  }
}
