import type { Model } from '../model/model.js';

/** Where and when each node runs. On a reversed model, time runs backwards. */
export interface Timing {
  readonly model: Model;
  readonly workers: Int32Array;
  readonly starts: Float64Array;
  readonly ends: Float64Array;
  readonly makespan: number;
}
