import { RegionFlag, type Region } from '../../plugins/region.js';
import { RemoteValue } from '../../values/remote-value.js';
import { ABSENT, type NodeColumns } from './node-columns.js';

/** In the place of a value that lies in its run's region, and has not been read from there. */
export const IN_REGION = Symbol('in region');

/** The flags of a node that has finished while counts were deferred. It is no RegionFlag, and no transport sees it. */
export const UNCOUNTED = 128;

/** A value that a region cannot hold is worth a new region if so many members use it. */
export const MANY_USERS = 32;

export interface RegionListener {
  /** It has gained ready nodes, or lost members. */
  changed(): void;
  unreadable(node: number, cause: Error): void;
}

/**
 * Which nodes of a run are left to a region, and the values that pass between the two. A member stays WAITING, also once
 * its arguments are done, until a log says that it has finished or the engine takes it back. Such a run has one frame,
 * so its cells are its nodes.
 */
export class RunRegion {
  readonly shared: Region;
  readonly flags: Uint8Array;
  /** How many members are left. */
  size: number;
  /** How many calls the engine has had to take over, for other reasons than being slow. */
  handovers = 0;
  /** A value with many users did not fit, which a new region would send to every worker. */
  lacksCommonValue = false;
  /**
   * While the region has all that is left of a run that nobody observes, nothing depends on `pending` and `uses`. So the
   * nodes that finish are not counted in those, which is most of the engine's work, until something else happens.
   */
  defersCounts = false;
  readonly #run: NodeColumns;
  readonly #listener: RegionListener;

  constructor(
    run: NodeColumns,
    shared: Region,
    members: { flags: Uint8Array; count: number },
    listener: RegionListener,
  ) {
    this.#run = run;
    this.shared = shared;
    this.flags = members.flags;
    this.size = members.count;
    this.#listener = listener;
  }

  has(node: number): boolean {
    return (this.flags[node] & RegionFlag.MEMBER) !== 0;
  }

  /** Only for a member. */
  remove(node: number): void {
    this.flags[node] = 0;
    this.size--;
  }

  skip(node: number): void {
    if (!this.has(node)) return;
    this.remove(node);
    this.#listener.changed();
  }

  /** Takes the value of a node that has run outside. If it cannot hold that, the node's users leave. */
  publish(node: number): void {
    const { userStart, users } = this.#run.program;
    const members = users.subarray(userStart[node], userStart[node + 1]).filter((user) => this.has(user));
    const value = this.#run.values[node];
    if (members.length === 0) return;
    this.#listener.changed();
    if (!(value instanceof RemoteValue) && this.shared.publish(node, value)) return;
    this.handovers++;
    this.lacksCommonValue ||= members.length >= MANY_USERS;
    for (const user of members) if (this.has(user)) this.remove(user);
  }

  /** Puts a finished member's value among those of the run. */
  read(node: number): void {
    try {
      this.#run.values[node] = this.shared.valueOf(node);
    } catch (cause) {
      this.#run.values[node] = ABSENT;
      this.#listener.unreadable(node, cause as Error);
    }
  }

  holdsArgumentOf(node: number): boolean {
    const { program, values } = this.#run;
    const { edgeStart, edges } = program.view;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++)
      if (values[edges[edge]] === IN_REGION) return true;
    return false;
  }

  /** Reads those of a node's arguments that lie in the region. */
  readArgumentsOf(node: number): void {
    const { program, values } = this.#run;
    const { edgeStart, edges } = program.view;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++)
      if (values[edges[edge]] === IN_REGION) this.read(edges[edge]);
  }
}
