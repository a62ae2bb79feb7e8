/** Which values of a frame may be had without running their nodes, and which must be saved. Nodes are integers. */
export interface ValuePolicy {
  /**
   * Nodes that need not run, with their values. What only they need does not run either. A value may be a RemoteValue,
   * which is fetched only if a user has to run, unless its node is an output.
   */
  readonly reused: ReadonlyMap<number, unknown>;
  /** `always` nodes that must run even if all their users are reused. */
  readonly due: ReadonlySet<number>;
  /** Whether a node's users must not start until it is saved. Otherwise they may share its batch. */
  readonly durable: boolean;
  /** Whether the node's value is to be looked up once its arguments are done. */
  looksUp(node: number): boolean;
  /** Whether a node whose value was found could run after all, given what `kept` has of the nodes before it. */
  canRun(node: number): boolean;
  /** For a node whose value is gone, and is needed after all: that value as in `reused`, if it need not run for it. */
  kept(node: number): { readonly value: unknown } | undefined;
  /** Whether the node's value is to be saved. */
  saves(node: number): boolean;
}
