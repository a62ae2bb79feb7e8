import { findBuiltin } from './builtin.js';

export interface CpuReport {
  readonly model: string | undefined;
  /** The logical cores on which this process may run. */
  readonly cores: number;
  /** The cores' worth of time that its container grants, if that is limited. */
  readonly limit: number | undefined;
  /** Empty where the system does not tell. */
  readonly numaNodes: readonly { readonly id: number; readonly cpus: readonly number[] }[];
}

const CGROUPS = '/sys/fs/cgroup';
const NUMA = '/sys/devices/system/node';

/** @param root Where the system's files are read from. */
export function detectCpus(root = ''): CpuReport {
  const numaNodes = parseList(read(`${root}${NUMA}/online`)).map((id) => ({
    id,
    cpus: parseList(read(`${root}${NUMA}/node${id}/cpulist`)),
  }));
  return { model: findBuiltin('node:os')?.cpus()[0]?.model, cores: cores(), limit: containerLimit(root), numaNodes };
}

/** How many threads are worth running. */
export function usableCores(): number {
  return Math.max(1, Math.min(cores(), Math.floor(containerLimit('') ?? Infinity)));
}

function cores(): number {
  return findBuiltin('node:os')?.availableParallelism() ?? globalThis.navigator?.hardwareConcurrency ?? 1;
}

/** The tightest quota on this process's control group or any above it, in version 1 or 2. */
function containerLimit(root: string): number | undefined {
  const limits = read(`${root}/proc/self/cgroup`)
    .split('\n')
    .flatMap((line) => {
      const [, controllers, path] = /^\d+:([^:]*):(.*)$/.exec(line) ?? [];
      if (controllers !== '' && !controllers?.split(',').includes('cpu')) return [];
      const names = path.split('/');
      return names.map((_, depth) => quotaOf(`${root}${CGROUPS}/${controllers}${names.slice(0, depth + 1).join('/')}`));
    })
    .filter((limit) => limit > 0);
  return limits.length > 0 ? Math.min(...limits) : undefined;
}

/** NaN or negative if there is none. */
function quotaOf(group: string): number {
  const text = read(`${group}/cpu.max`) || `${read(`${group}/cpu.cfs_quota_us`)} ${read(`${group}/cpu.cfs_period_us`)}`;
  const [quota, period] = text.split(' ').map(Number);
  return quota / period;
}

/** Such as `0-3,8`. */
function parseList(list: string): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}

function read(path: string): string {
  try {
    return findBuiltin('node:fs')?.readFileSync(path, 'utf8').trim() ?? '';
  } catch {
    return '';
  }
}
