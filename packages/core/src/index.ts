export * from './analysis/index.js';
export * from './mapping/index.js';
export * from './planning/index.js';
export * from './rewriting/index.js';
export * from './storing/index.js';
export * from './tracing/index.js';

export { compile } from './compiling/compile.js';
export { FUSER, type Fuser } from './compiling/fuser.js';

export { nextTurn, type Clock } from './engine/clock.js';
export { Engine } from './engine/engine.js';
export type { EngineEvents } from './engine/events.js';
export type { EngineDefaults, EngineOptions, RunOptions, StreamOptions } from './engine/options.js';
export type { RunResult } from './engine/run-result.js';
export type { MachineStatus, NodeStatus } from './engine/status.js';
export type { StreamItem } from './engine/streams/item-window.js';

export { checkOptions, rules, type Rule } from './errors/check-options.js';
export { DagwrightError, type ErrorCode, type Failure } from './errors/dagwright-error.js';
export { describe, quote } from './errors/describe.js';
export { loadPeer } from './errors/load-peer.js';
export { suggest } from './errors/suggest.js';

export type { Argument, Arguments } from './graph/arguments.js';
export type { Derivation } from './graph/derive.js';
export type { GraphView, NodeSettings } from './graph/graph-view.js';
export { Graph, viewOf } from './graph/graph.js';
export { bindArguments, type ArgumentItem, type ArgumentShape } from './graph/layout.js';
export type { NodeOptions, NodeOverrides } from './graph/node-options.js';
export { TaskStates } from './graph/task-states.js';
export { checkGroupResults } from './graph/group-results.js';
export { ref, type Node } from './graph/node.js';
export { isTask, task, type Task, type TaskContext, type TaskDefinition, type TaskOptions } from './graph/task.js';

export type { Allocator, Plan, PlannedNode, Problem, ProblemNode, ReadyNode, WorkerInfo } from './plugins/allocator.js';
export type { Awaitable } from './plugins/awaitable.js';
export type { Claim, ResourceTracker } from './plugins/resource-tracker.js';
export {
  CallFlag,
  LARGEST_BATCH,
  type Batch,
  type FromWorker,
  type Outcomes,
  type ToWorker,
} from './plugins/messages.js';
export type { Transport, TransportHost, WorkerLoss, WorkerOffer } from './plugins/transport.js';
export { tokens } from './plugins/tokens.js';

export { detectResources } from './resources/detect-resources.js';
export { guardCapacity, type Grant } from './resources/ledger.js';
export { checkResources, fits, fromGrains, toGrains, type Resources } from './resources/resources.js';

export { RemoteValue } from './values/remote-value.js';
export { sizeOf } from './values/size-of.js';
export { RedisAddress } from './redis/redis-address.js';
