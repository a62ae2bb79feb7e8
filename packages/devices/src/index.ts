export { complex, type Complex } from './numeric/complex.js';
export { numeric, type NumericDefinition, type Plain } from './numeric/numeric.js';
export { real, select, type Operand, type Real } from './numeric/real.js';

export { js } from './js/js.js';
export type { AdapterReport } from './gpu/driver.js';
export type { GpuOptions } from './gpu/gpu-device.js';
export { native, type NativeOptions } from './native/native.js';
export { opencl } from './opencl/opencl.js';
export { webgpu } from './webgpu/webgpu.js';
export { wasm, type WasmOptions } from './wasm/wasm.js';

export type { CpuReport } from './machine/cpus.js';
export { detectDevices, type DetectOptions, type DeviceReport, type MachineReport } from './machine/detect-devices.js';
export { measureWorkers, type MeasuredWorkers } from './machine/measure-workers.js';
export { defaultDevices } from './machine/default-devices.js';

// For those who write a device of their own.
export { measureDevice } from './machine/measure.js';
export { numericRefusal, trace } from './numeric/trace-job.js';
export type { Traced } from './numeric/trace-task.js';
export type { Operation } from './program/operations.js';
export { interpret, type Instruction, type Program } from './program/program.js';
