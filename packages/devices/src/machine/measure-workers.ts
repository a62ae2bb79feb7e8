import { DagwrightError, describe, type Device, type DeviceSpeed } from 'dagwright/core';

/** In seconds, for efforts that count operations and sizes in bytes, as those of numeric tasks do. */
export interface MeasuredWorkers {
  /** One for each device. Its id is the device's name, numbered if several share it. */
  readonly workers: readonly { readonly id: string; readonly speed: number }[];
  /** For each `[from][to]`: a value comes back from one device, and then goes to the other. */
  readonly bandwidth: readonly (readonly number[])[];
}

/** Measures devices one after another, and gives the result in the form that planners and estimators take. */
export async function measureWorkers(devices: readonly Device[]): Promise<MeasuredWorkers> {
  if (!Array.isArray(devices) || !devices.every((device?: Device) => typeof device?.measure === 'function')) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `measureWorkers() takes a list of devices, such as [wasm(), native()], not ${describe(devices)}.`,
    );
  }
  const speeds: DeviceSpeed[] = [];
  const names: string[] = [];
  for (const device of devices as readonly Device[]) {
    speeds.push(await device.measure());
    names.push(device.name);
  }
  const idOf = (name: string, index: number): string =>
    names.indexOf(name) === names.lastIndexOf(name) ? name : `${name}#${index}`;
  return {
    workers: names.map((name, index) => ({ id: idOf(name, index), speed: speeds[index].operations })),
    bandwidth: speeds.map(({ download }) => speeds.map(({ upload }) => 1 / (1 / download + 1 / upload))),
  };
}
