export type { Device, DeviceSpeed, Job, Kernel, Piece, Precision, Shape } from '../../plugins/device.js';
export { GROUP_ROWS } from '../../plugins/device.js';
export { range, type Range } from './range.js';
export { jobOf } from './job.js';
export { mapShape } from './shape.js';
export type { Columns, MapInputs, MapOptions, MapOutput, MapProgress, MapResult } from './signature.js';
export type { PlacedRows, ReducedResult, ReduceOptions } from './signature.js';
