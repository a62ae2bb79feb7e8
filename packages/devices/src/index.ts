export { complex, type Complex } from './real/complex.js';
export { loop, type LoopOptions } from './real/loop.js';
export { random } from './real/random.js';
export { numeric, type NumericDefinition, type Plain } from './numeric/numeric.js';
export { real, select, type Operand, type Real } from './real/real.js';
export { gradient } from './gradient/gradient.js';
export { mapTask, type MapTaskDefinition } from './map-task.js';
export { range, type Range } from 'dagwright/core';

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
export { numericRefusal } from './numeric/trace-job.js';
export { interpret, trace, type Instruction, type Operation, type Program, type Traced } from './portable/trace.js';
