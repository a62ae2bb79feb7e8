import type { Resources } from './resources.js';

const MEGABYTE = 2 ** 20;
/** For a browser that does not say. */
const USUAL_GIGABYTES = 4;
const CGROUPS = '/sys/fs/cgroup';

/**
 * The cores and the memory that this process may use. Under a container's quota, `cpu` is the whole cores that it
 * grants, and at least one. Nothing of Node's is imported, so that it works in a browser.
 */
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
  // On Node 20, availableParallelism() counts the host's cores whatever the quota.
  const cpu = Math.max(1, Math.min(os.availableParallelism(), Math.floor(cpuQuota() ?? Infinity)));
  return { cpu, memory: Math.floor(bytes / MEGABYTE) };
}

/**
 * The cores' worth of time that this process is granted, such as 1.5, or undefined if that is not limited. It is the
 * tightest quota on the process's control group or any above it, in version 1 or 2.
 */
export function cpuQuota(): number | undefined {
  const quotas = read('/proc/self/cgroup')
    .split('\n')
    .flatMap((line) => {
      const [, controllers, path] = /^\d+:([^:]*):(.*)$/.exec(line) ?? [];
      if (controllers !== '' && !controllers?.split(',').includes('cpu')) return [];
      const names = path.split('/');
      const groups = names.map((_, depth) => `${CGROUPS}/${controllers}${names.slice(0, depth + 1).join('/')}`);
      return groups.map(controllers === '' ? quotaInVersion2 : quotaInVersion1);
    })
    .filter((quota) => quota > 0);
  return quotas.length > 0 ? Math.min(...quotas) : undefined;
}

/** NaN or negative if there is none. */
function quotaInVersion1(group: string): number {
  return parseInt(read(`${group}/cpu.cfs_quota_us`)) / parseInt(read(`${group}/cpu.cfs_period_us`));
}

/** NaN if there is none. */
function quotaInVersion2(group: string): number {
  const [quota, period] = read(`${group}/cpu.max`).split(' ').map(Number);
  return quota / period;
}

/** Empty where the file is missing or forbidden, and in a browser. */
function read(path: string): string {
  try {
    return globalThis.process?.getBuiltinModule?.('node:fs').readFileSync(path, 'utf8') ?? '';
  } catch {
    return '';
  }
}
