import type { Resources } from './resources.js';

const MEGABYTE = 2 ** 20;
/** For a browser that does not say. */
const USUAL_GIGABYTES = 4;

/** The cores and the memory that this process may use. Nothing of Node's is imported, so that it works in a browser. */
export function detectResources(): Resources {
  const os = globalThis.process?.getBuiltinModule?.('node:os');
  if (os === undefined) {
    const { hardwareConcurrency = 1, deviceMemory = USUAL_GIGABYTES } = (globalThis.navigator ?? {}) as {
      hardwareConcurrency?: number;
      deviceMemory?: number;
    };
    return { cpu: hardwareConcurrency, memory: deviceMemory * 1024 };
  }
  const bytes = Math.min(os.totalmem(), process.constrainedMemory() || Infinity);
  return { cpu: os.availableParallelism(), memory: Math.floor(bytes / MEGABYTE) };
}
