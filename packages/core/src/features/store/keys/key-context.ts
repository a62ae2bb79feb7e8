import type { GraphView } from '../../../graph/graph-view.js';
import type { Program } from '../../../program/program.js';
import type { Codec } from '../encoding/codec.js';
import type { CachedNodes } from './cached-nodes.js';
import type { Constants } from './constants.js';
import type { Snapshots } from './snapshots.js';

/** What keys are made from, apart from the values of nodes. It stays the same for all items of a stream. */
export interface KeyContext {
  readonly program: Program;
  readonly view: GraphView;
  readonly cached: CachedNodes;
  readonly codec: Codec;
  readonly constants: Constants;
  readonly snapshots: Snapshots;
  /** What the graph's keys in a journal end with: the tries and revisions of the expansions above it. */
  readonly suffix: string;
}

/** By node. Only the inputs of a program are filled in. */
export type InputValues = readonly unknown[];
