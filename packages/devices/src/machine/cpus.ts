import { cpuQuota } from 'dagwright/core';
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

const NUMA = '/sys/devices/system/node';

/** @param root Where the files that describe NUMA nodes are read from. */
export function detectCpus(root = ''): CpuReport {
  const numaNodes = parseList(read(`${root}${NUMA}/online`)).map((id) => ({
    id,
    cpus: parseList(read(`${root}${NUMA}/node${id}/cpulist`)),
  }));
  return { model: findBuiltin('node:os')?.cpus()[0]?.model, cores: cores(), limit: cpuQuota(), numaNodes };
}

function cores(): number {
  return findBuiltin('node:os')?.availableParallelism() ?? globalThis.navigator?.hardwareConcurrency ?? 1;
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
