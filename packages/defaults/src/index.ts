export * from 'dagwright/core';
export { createEngine } from './create-engine.js';
export { instrument, type InstrumentOptions } from './telemetry/instrument.js';
