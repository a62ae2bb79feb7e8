import { checkOptions, rules, type Resources, type WorkerInfo } from 'dagwright/core';
import { fc, type Arbitrary } from './fast-check.js';
import { capacities } from './resources.js';

export interface MachineShape {
  /** The first is `local`. */
  readonly id: string;
  readonly capacity: Resources;
  readonly workers: readonly WorkerInfo[];
}

export interface MachinesOptions {
  /** Default: 3. */
  readonly maxMachines?: number;
  /** On each machine. Default: 3. */
  readonly maxWorkers?: number;
}

export function machines(options: MachinesOptions = {}): Arbitrary<MachineShape[]> {
  checkOptions('arbitraries.machines()', options, { maxMachines: rules.size, maxWorkers: rules.size });
  const { maxMachines = 3, maxWorkers = 3 } = options;
  const worker = fc.record({ slots: fc.constantFrom(1, 1, 1, 2, 4), speed: fc.constantFrom(1, 1, 2, 0.5) });
  const workers = fc.array(worker, { minLength: 1, maxLength: maxWorkers, size: 'max' });
  return fc.array(fc.tuple(capacities(), workers), { minLength: 1, maxLength: maxMachines, size: 'max' }).map((drawn) =>
    drawn.map(([capacity, own], index) => {
      const machine = index === 0 ? 'local' : `m${index}`;
      return {
        id: machine,
        capacity,
        workers: own.map((each, number) => ({ id: `${machine}/${number + 1}`, machine, ...each, load: 0 })),
      };
    }),
  );
}
