export * from './contracts/device.js';
export * from './contracts/rewriting.js';
export * from './contracts/store.js';
export * from './simulator/index.js';
