export { arbitraries } from './arbitraries/index.js';
export { buildGraph, type BuiltGraph } from './arbitraries/build-graph.js';
export type { GraphShape, GraphShapeOptions, NodeShape } from './arbitraries/graph-shapes.js';
export type { MachineShape, MachinesOptions } from './arbitraries/machines.js';
export type { ProblemsOptions } from './arbitraries/problems.js';
export { checkAllocator } from './contracts/check-allocator.js';
export { checkTracker, type TrackerContractOptions } from './contracts/check-tracker.js';
export { checkTransport, type TransportUnderCheck } from './contracts/check-transport.js';
export type { ContractError, ContractOptions } from './contracts/run-contract.js';
export { validatePlan } from './validators/validate-plan.js';
export { validateTrace } from './validators/validate-trace.js';

export * from './contracts/device.js';
export * from './contracts/rewriting.js';
export * from './contracts/store.js';
export * from './simulator/index.js';
