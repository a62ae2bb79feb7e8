import { RegionFlag, type Region } from '../../plugins/region.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { Frame } from './frame.js';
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
  unreadable(cell: number, cause: Error): void;
}

/**
 * Which nodes of a frame are left to a region, and the values that pass between the two. A member stays WAITING, also
 * once its arguments are done, until a log says that it has finished or the engine takes it back. These methods take
 * any cell of the run, while `flags` and the transport go by the frame's nodes.
 */
export class RunRegion {
  readonly shared: Region;
  readonly frame: Frame;
  readonly flags: Uint8Array;
  /** How many members are left. */
  size: number;
  /** How many calls the engine has had to take over, for other reasons than being slow. */
  handovers = 0;
  /** A value with many users did not fit, which a new region would send to every worker. */
  lacksCommonValue = false;
  /**
   * While the region has all that is left of a frame that nobody observes, nothing depends on `pending` and `uses`. So the
   * nodes that finish are not counted in those, which is most of the engine's work, until something else happens.
   */
  defersCounts = false;
  readonly #run: NodeColumns;
  readonly #listener: RegionListener;

  constructor(
    run: NodeColumns,
    frame: Frame,
    shared: Region,
    members: { flags: Uint8Array; count: number },
    listener: RegionListener,
  ) {
    this.#run = run;
    this.frame = frame;
    this.shared = shared;
    this.flags = members.flags;
    this.size = members.count;
    this.#listener = listener;
  }

  has(cell: number): boolean {
    return this.#covers(cell) && (this.flags[cell - this.frame.base] & RegionFlag.MEMBER) !== 0;
  }

  /** Only for a member. */
  remove(cell: number): void {
    this.flags[cell - this.frame.base] = 0;
    this.size--;
  }

  skip(cell: number): void {
    if (!this.has(cell)) return;
    this.remove(cell);
    this.#listener.changed();
  }

  /** Takes the value of a node that has run outside. If it cannot hold that, the node's users leave. */
  publish(cell: number): void {
    if (!this.#covers(cell)) return;
    const { base, program } = this.frame;
    const { userStart, users } = program;
    const node = cell - base;
    const members = users.subarray(userStart[node], userStart[node + 1]).filter((user) => this.has(base + user));
    const value = this.#run.values[cell];
    if (members.length === 0) return;
    this.#listener.changed();
    if (!(value instanceof RemoteValue) && this.shared.publish(node, value)) return;
    this.handovers++;
    this.lacksCommonValue ||= members.length >= MANY_USERS;
    for (const user of members) if (this.has(base + user)) this.remove(base + user);
  }

  /** Puts a finished member's value among those of the run. */
  read(cell: number): void {
    try {
      this.#run.values[cell] = this.shared.valueOf(cell - this.frame.base);
    } catch (cause) {
      this.#run.values[cell] = ABSENT;
      this.#listener.unreadable(cell, cause as Error);
    }
  }

  holdsArgumentOf(cell: number): boolean {
    if (!this.#covers(cell)) return false;
    const { base, program } = this.frame;
    const { edgeStart, edges } = program.view;
    for (let edge = edgeStart[cell - base], end = program.view.useEnd(cell - base); edge < end; edge++)
      if (this.#run.values[base + edges[edge]] === IN_REGION) return true;
    return false;
  }

  /** Reads those of a node's arguments, and its condition, that lie in the region. */
  readArgumentsOf(cell: number): void {
    if (!this.#covers(cell)) return;
    const { base, program } = this.frame;
    const { edgeStart, edges } = program.view;
    for (let edge = edgeStart[cell - base], end = program.view.useEnd(cell - base); edge < end; edge++)
      if (this.#run.values[base + edges[edge]] === IN_REGION) this.read(base + edges[edge]);
  }

  #covers(cell: number): boolean {
    const node = cell - this.frame.base;
    return node >= 0 && node < this.flags.length;
  }
}
