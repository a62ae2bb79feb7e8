import type { GraphView } from '../../../graph/graph-view.js';
import type { Program } from '../../../program/program.js';
import type { Codec } from '../encoding/codec.js';
import type { CachedNodes } from './cached-nodes.js';
import type { Constants } from './constants.js';
import type { ValueWatch } from './value-watch.js';

/** What a graph's identity and keys in a journal are made from. */
export interface JobContext {
  readonly program: Program;
  readonly view: GraphView;
  readonly codec: Codec;
  readonly constants: Constants;
  readonly watch: ValueWatch;
  /** What the graph's keys in a journal end with: the tries and revisions of the expansions above it. */
  readonly suffix: string;
}

/** What its keys in the cache are made from, apart from the values of nodes. All items of a stream have the same. */
export interface KeyContext extends JobContext {
  readonly cached: CachedNodes;
}

/** By node. Only the inputs of a program are filled in. */
export type InputValues = readonly unknown[];
