// What an application needs to build and run graphs. The tools for writing a plugin are in plugin-kit.ts.
export { createEngine } from './create-engine.js';
export { instrument, type InstrumentOptions } from './telemetry/instrument.js';

// Graphs
export {
  Graph,
  ref,
  task,
  isTask,
  expansion,
  isExpansion,
  inputsOf,
  compile,
  properties,
  type Argument,
  type Arguments,
  type Expansion,
  type ExpansionDefinition,
  type Node,
  type NodeOptions,
  type NodeOverrides,
  type NodeSettings,
  type Properties,
  type Resolved,
  type Task,
  type TaskContext,
  type TaskDefinition,
  type TaskOptions,
  type Totals,
} from 'dagwright/core';

// The engine and its runs
export {
  Engine,
  detectResources,
  type Clock,
  type EngineEvents,
  type CallOptions,
  type EachOptions,
  type EngineOptions,
  type LimitStatus,
  type MachineStatus,
  type NodeStatus,
  type Resources,
  type RunHandle,
  type RunOptions,
  type RunProgress,
  type RunResult,
  type StoredJob,
  type JobSummary,
  type StreamItem,
  type StreamOptions,
  type TenantOptions,
  type TenantStatus,
} from 'dagwright/core';

// Errors
export { DagwrightError, type ErrorCode, type Failure, type RaisedError } from 'dagwright/core';

// engine.map()
export type {
  Columns,
  DeviceSpeed,
  MapInputs,
  MapOptions,
  MapOutput,
  MapProgress,
  MapResult,
  PlacedRows,
  ReducedResult,
  ReduceOptions,
  Precision,
} from 'dagwright/core';

// Plans and rewrites
export {
  createProblem,
  type Diff,
  type GraphPart,
  type Operation,
  type Plan,
  type PlannedNode,
  type Problem,
  type ProblemNode,
  type ProblemOptions,
  type Rewriting,
} from 'dagwright/core';

// Traces
export type {
  Trace,
  TraceAttempt,
  TraceLimit,
  TraceMachine,
  TraceNode,
  TraceTransfer,
  TraceWait,
  TraceWorker,
} from 'dagwright/core';

// The plugins that an engine is given
export {
  tokens,
  type Allocator,
  type Device,
  type Estimator,
  type Optimizer,
  type ResourceTracker,
  type Store,
  type Transport,
} from 'dagwright/core';

// Released programs import these from here. A tag on a name here deprecates it for this entry point alone.
export {
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  atOnce,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  bindArguments,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  CallFlag,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  checkGroupResults,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  checkOptions,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  checkResources,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  describe,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  fits,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  fromGrains,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  FUSER,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  guardCapacity,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  inSlices,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  jobOf,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  LARGEST_BATCH,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  loadPeer,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  mapShape,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  nextTurn,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  quote,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  RedisAddress,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  RemoteValue,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  rules,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  sizeOf,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  suggest,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  TaskStates,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  toGrains,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  totalsOf,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  viewOf,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type ArgumentItem,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type ArgumentShape,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Awaitable,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Batch,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Claim,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Derivation,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type EngineDefaults,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type FromWorker,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Fuser,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Grant,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type GraphView,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Job,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Journal,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type JournalReader,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Kernel,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type OptimizerContext,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Outcomes,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Piece,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type ReadyNode,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Rule,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Shape,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type ToWorker,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type TransportHost,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type Work,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type WorkerInfo,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type WorkerLoss,
  /** @deprecated Import it from 'dagwright/plugin-kit'. */
  type WorkerOffer,
} from 'dagwright/core';
