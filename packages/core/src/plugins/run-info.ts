/** The run or stream that a node belongs to. */
export interface RunInfo {
  /** Counts an engine's runs and streams, from 1, as in its events. */
  readonly id: number;
  /** Undefined if it is for nobody in particular. */
  readonly tenant: string | undefined;
  readonly priority: number;
}
