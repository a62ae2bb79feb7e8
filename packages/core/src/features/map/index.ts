export type { Device, DeviceSpeed, Job, Kernel, Piece, Precision, Shape } from '../../plugins/device.js';
export { jobOf } from './job.js';
export { mapShape } from './shape.js';
export type { Columns, MapInputs, MapOptions, MapOutput, MapProgress, MapResult } from './signature.js';
