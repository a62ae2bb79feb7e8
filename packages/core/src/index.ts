export * from './graph/analysis/index.js';
export * from './features/map/index.js';
export * from './features/plan/index.js';
export * from './features/store/index.js';

export { compile } from './features/compile/compile.js';
export { FUSER, type Fuser } from './features/compile/fuser.js';

export { nextTurn, type Clock } from './base/clock.js';
export { Engine } from './engine/engine.js';
export type { EngineEvents } from './engine/events.js';
export type {
  CallOptions,
  EachOptions,
  EngineDefaults,
  EngineOptions,
  RunOptions,
  StreamOptions,
} from './engine/options.js';
export type { RunHandle, RunProgress } from './engine/runs/run-handle.js';
export type { LimitStatus, MachineStatus, NodeStatus, TenantStatus } from './engine/status.js';
export type { TenantOptions } from './engine/tenants.js';
export type { StreamItem } from './engine/streams/item-window.js';

export { checkOptions, rules, type Rule } from './base/check-options.js';
export { DagwrightError, type ErrorCode, type Failure, type RaisedError } from './base/dagwright-error.js';
export { describe, quote } from './base/describe.js';
export { loadPeer } from './base/load-peer.js';
export type { Node } from './base/node.js';
export type { RunResult } from './base/run-result.js';
export { suggest } from './base/suggest.js';
export type {
  Trace,
  TraceAttempt,
  TraceLimit,
  TraceMachine,
  TraceNode,
  TraceTransfer,
  TraceWait,
  TraceWorker,
} from './base/trace.js';

export type { Argument, Arguments, Resolved } from './graph/arguments.js';
export { expansion, type ExpansionDefinition } from './graph/define-expansion.js';
export { isExpansion, type Expansion } from './graph/expansion.js';
export { inputsOf } from './graph/inputs-of.js';
export type { Derivation } from './graph/derive.js';
export type { GraphView, NodeSettings } from './graph/graph-view.js';
export { Graph, viewOf } from './graph/graph.js';
export { bindArguments, LayoutTag, type ArgumentItem, type ArgumentShape, type ArgumentTree } from './graph/layout.js';
export type { NodeControl, NodeOptions, NodeOverrides } from './graph/node-options.js';
export { TaskStates } from './calls/task-states.js';
export { CallContext, type CallOwner } from './calls/call-context.js';
export { callGroup, checkGroupResults } from './calls/call-group.js';
export { refuseReturnedNode } from './calls/refuse-node.js';
export { ref } from './graph/ref.js';
export { isTask, task, type Task, type TaskContext, type TaskDefinition, type TaskOptions } from './graph/task.js';

export type {
  Allocator,
  CandidateWorker,
  NodeToPlace,
  Plan,
  PlannedNode,
  Problem,
  ProblemNode,
  ReadyNode,
  WorkerInfo,
} from './plugins/allocator.js';
export type { Awaitable } from './base/awaitable.js';
export type { Claim, ClaimRequest, ResourceTracker } from './plugins/resource-tracker.js';
export type { RunInfo } from './plugins/run-info.js';
export {
  CallFlag,
  LARGEST_BATCH,
  type Answer,
  type Ask,
  type Batch,
  type Cancel,
  type FromWorker,
  type Kill,
  type Outcomes,
  type Progress,
  type Recall,
  type Report,
  type ToWorker,
} from './plugins/messages.js';
export { RegionFlag, type Region, type RegionLog, type RegionScheduler, type RegionSource } from './plugins/region.js';
export type { SharedQueue, TaskVersion, WaitingWork } from './plugins/shared-queue.js';
export type { Transport, TransportHost, WorkerLoss, WorkerOffer } from './plugins/transport.js';
export { tokens } from './plugins/tokens.js';
export type { Estimator } from './plugins/estimator.js';
export type { Optimizer, OptimizerContext } from './plugins/optimizer.js';
export type { Diff, GraphPart, Operation, Rewriting } from './plugins/rewriting.js';

export { joinUnits } from './resources/capacity.js';
export { cpuQuota, detectResources } from './resources/detect-resources.js';
export { guardCapacity, type CapacityGuard, type Grant } from './resources/guard-capacity.js';
export { checkResources, fits, fromGrains, toGrains, type Resources } from './resources/resources.js';

export { classNamed, classOf, registerClass, type ClassOptions, type RegisteredClass } from './values/classes.js';
export { copyData } from './values/copy-data.js';
export { builtInClassOf, kindOf } from './values/kind-of.js';
export { RemoteValue } from './values/remote-value.js';
export { sizeOf } from './values/size-of.js';
export { RedisAddress } from './plugins/redis-address.js';
export type { RedisConnection, RedisNode, RedisServerOptions } from './plugins/redis-connection.js';
