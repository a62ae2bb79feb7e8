// `dagwright/plugin-kit`: the plugin interfaces, and the tools with which the built-in plugins are written.

// Options and error messages
export { checkOptions, describe, loadPeer, quote, RedisAddress, rules, suggest, type Rule } from 'dagwright/core';

// Long work in the calling thread
export { atOnce, inSlices, nextTurn, type Awaitable, type Work } from 'dagwright/core';

// Kinds of value
export { builtInClassOf, kindOf } from 'dagwright/core';

// Allocators
export type {
  Allocator,
  CandidateWorker,
  NodeToPlace,
  Plan,
  PlannedNode,
  Problem,
  ProblemNode,
  ReadyNode,
  RunInfo,
  WorkerInfo,
} from 'dagwright/core';

// Trackers
export {
  checkResources,
  fits,
  fromGrains,
  guardCapacity,
  toGrains,
  type Claim,
  type ClaimRequest,
  type Grant,
  type Resources,
  type ResourceTracker,
} from 'dagwright/core';

// Transports
export {
  bindArguments,
  CallFlag,
  checkGroupResults,
  isTask,
  LARGEST_BATCH,
  refuseReturnedNode,
  RemoteValue,
  sizeOf,
  TaskStates,
  type SharedQueue,
  type TaskVersion,
  type Transport,
  type TransportHost,
  type WaitingWork,
  type WorkerLoss,
  type WorkerOffer,
} from 'dagwright/core';

// The messages that a transport carries
export type {
  Answer,
  Ask,
  Batch,
  Cancel,
  FromWorker,
  Kill,
  Outcomes,
  Progress,
  Recall,
  Report,
  ToWorker,
} from 'dagwright/core';

// Devices
export {
  cpuQuota,
  FUSER,
  jobOf,
  mapShape,
  type Device,
  type DeviceSpeed,
  type Fuser,
  type Job,
  type Kernel,
  type Piece,
  type Precision,
  type Shape,
} from 'dagwright/core';

// Estimators and optimizers
export {
  totalsOf,
  viewOf,
  type ArgumentItem,
  type ArgumentShape,
  type ArgumentTree,
  type Derivation,
  type Diff,
  type Estimator,
  type GraphPart,
  type GraphView,
  type NodeSettings,
  type Operation,
  type Optimizer,
  type OptimizerContext,
  type Rewriting,
  type Totals,
} from 'dagwright/core';

// Stores
export type { CacheSize, Journal, JournalReader, Store } from 'dagwright/core';

// An engine with other defaults than those of createEngine()
export type { EngineDefaults } from 'dagwright/core';
