export * from 'dagwright/core';
export { createEngine } from './create-engine.js';
