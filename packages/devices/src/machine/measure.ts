import { Graph, jobOf, nextTurn, type Device, type DeviceSpeed, type Node } from 'dagwright/core';
import { numeric } from '../numeric/numeric.js';
import type { Real } from '../real/real.js';

const CHAINS = 8;
const LINKS = 32;
const COLUMNS = 8;

/** A probe grows until one call takes this long, or has this many rows. */
const ENOUGH_MILLISECONDS = 5;
const MOST_ROWS = 2 ** 19;
const PROBE_MILLISECONDS = 100;

/**
 * Times three small kernels on all of a device's lanes: one that mostly computes, one that mostly reads columns, and
 * one that mostly writes them. Each rate is end to end, as `engine.map` would see it.
 */
export async function measureDevice(device: Device): Promise<DeviceSpeed> {
  const sum = (terms: Real[]): Real => terms.reduce((total, term) => total.add(term));
  const compute = ([x]: Real[]): Real => {
    let chains = Array.from({ length: CHAINS }, (_, chain) => x.add(chain + 1));
    for (let link = 1; link < LINKS; link++) chains = chains.map((value) => value.mul(x).add(link));
    return sum(chains);
  };
  const write = ([x]: Real[]): Real[] => Array.from({ length: COLUMNS }, (_, column) => x.add(column + 1));
  const bytes = COLUMNS * Float64Array.BYTES_PER_ELEMENT;
  return {
    operations: (await rowsPerSecond(device, compute, 1, 1)) * (2 * CHAINS * LINKS - 1),
    upload: (await rowsPerSecond(device, sum, COLUMNS, 1)) * bytes,
    download: (await rowsPerSecond(device, write, 1, COLUMNS)) * bytes,
  };
}

async function rowsPerSecond(
  device: Device,
  run: (x: Real[]) => unknown,
  reads: number,
  writes: number,
): Promise<number> {
  const graph = new Graph();
  const node: Node = graph.add(numeric({ name: 'probe', run }), [graph.input<number[]>('x')]);
  const x = Array.from({ length: reads }, () => new Float64Array(MOST_ROWS).fill(0.5));
  const { job, columns: inputs } = jobOf(graph, node, { x });
  const outputs = Array.from({ length: writes }, () => new Float64Array(MOST_ROWS));
  const kernel = await device.compile(job);
  try {
    const { lanes = 1, grain = 64 } = kernel;
    const mostRows = Math.floor(MOST_ROWS / lanes);
    let rows = Math.min(grain, mostRows);
    let best = 0;
    for (let spent = 0, rounds = 0; spent < PROBE_MILLISECONDS || rounds < 3; rounds++) {
      await nextTurn();
      const began = performance.now();
      const pieces = Array.from({ length: lanes }, async (_, lane) =>
        kernel.run({ inputs, outputs, start: lane * rows, end: (lane + 1) * rows, lane, units: {} }),
      );
      await Promise.allSettled(pieces);
      await Promise.all(pieces);
      const duration = Math.max(performance.now() - began, 0.01);
      spent += duration;
      best = Math.max(best, (lanes * rows * 1000) / duration);
      if (duration < ENOUGH_MILLISECONDS) rows = Math.min(rows * 2, mostRows);
    }
    return best;
  } finally {
    await kernel.close?.();
  }
}
