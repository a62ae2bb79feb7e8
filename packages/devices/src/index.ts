export { complex, type Complex } from './numeric/complex.js';
export { numeric, type NumericDefinition, type Plain } from './numeric/numeric.js';
export { real, select, type Operand, type Real } from './numeric/real.js';

export { js } from './js/js.js';
export { wasm, type WasmOptions } from './wasm/wasm.js';

export { defaultDevices } from './machine/default-devices.js';

// For those who write a device of their own.
export { measureDevice } from './machine/measure.js';
export { numericRefusal, trace } from './numeric/trace-job.js';
export type { Traced } from './numeric/trace-task.js';
export type { Operation } from './program/operations.js';
export { interpret, type Instruction, type Program } from './program/program.js';
