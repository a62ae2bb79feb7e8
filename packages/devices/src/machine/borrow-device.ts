import type { Device } from 'dagwright/core';
import { defaultDevice } from './default-devices.js';

const lent = new Map<boolean, { readonly device: Device; users: number }>();

/** The default device, with all cores or one. Its users in a thread share it, until the last closes it. */
export function borrowDevice(hasAllCores: boolean): Device {
  const loan = lent.get(hasAllCores) ?? { device: defaultDevice(hasAllCores), users: 0 };
  const { device } = loan;
  lent.set(hasAllCores, loan);
  loan.users++;
  let isReturned = false;
  return {
    name: device.name,
    precision: device.precision,
    refusal: (job) => device.refusal(job),
    compile: (job, signal) => device.compile(job, signal),
    measure: () => device.measure(),
    async close() {
      if (isReturned) return;
      isReturned = true;
      if (--loan.users > 0) return;
      lent.delete(hasAllCores);
      await device.close?.();
    },
  };
}
