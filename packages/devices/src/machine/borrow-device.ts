import type { Device } from 'dagwright/core';
import { js } from '../js/js.js';
import { wasm, wasmObstacle } from '../wasm/wasm.js';

const lent = new Map<boolean, { readonly device: Device; users: number }>();

/** The default device, with all cores or with one. Its users in a thread share its threads and memory, until the last closes it. */
export function borrowDevice(hasAllCores: boolean): Device {
  const loan = lent.get(hasAllCores) ?? {
    device: wasmObstacle() === undefined ? wasm(hasAllCores ? {} : { threads: 1 }) : js(),
    users: 0,
  };
  const { device } = loan;
  lent.set(hasAllCores, loan);
  loan.users++;
  return {
    name: device.name,
    precision: device.precision,
    refusal: (job) => device.refusal(job),
    compile: (job, signal) => device.compile(job, signal),
    measure: () => device.measure(),
    async close() {
      if (--loan.users > 0) return;
      lent.delete(hasAllCores);
      await device.close?.();
    },
  };
}
