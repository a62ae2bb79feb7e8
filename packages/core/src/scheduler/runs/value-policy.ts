/** What a look-up finds: the node's value, or the failure of an equal call. */
export type Found = { readonly value: unknown } | { readonly error: unknown };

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
  /** For a policy that can pause: whether `begin` refuses every call now. */
  readonly isPaused?: (() => boolean) | undefined;
  /** Whether the node's value is to be looked up once its arguments are done. */
  looksUp(node: number): boolean;
  /** Whether a node whose value was found could run after all, given what `kept` has of the nodes before it. */
  canRun(node: number): boolean;
  /** For a node whose value is gone, and is needed after all: that value as in `reused`, if it need not run for it. */
  kept(node: number): { readonly value: unknown } | undefined;
  /** Whether the node's value is to be saved. */
  saves(node: number): boolean;
  /** The node is about to be called. False if an equal call has begun: it is then looked up again. */
  begin(node: number): boolean;
  /** The node's call has returned in the calling thread, and no other code has run since `begin`. */
  ranAlone(node: number): void;
  /** The node's call, if it has begun, is over with no value. `failure`: equal calls would have ended so too. */
  interrupt(node: number, failure?: { readonly error: unknown }): void;
  /** The node has settled, and so has whatever effect it had. */
  release(node: number): void;
  /** Nothing needs the node's value any more. */
  drop(node: number): void;
}
