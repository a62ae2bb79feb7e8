import { RegionFlag, type Region } from '../../plugins/region.js';

/** In the place of a value that lies in its run's region, and has not been read from there. */
export const IN_REGION = Symbol('in region');

/** The flags of a node that has finished while counts were deferred. */
export const UNCOUNTED = 128;

/**
 * Which nodes of a run are left to a region. A member stays WAITING, also once its arguments are done, until a log says
 * that it has finished or the engine takes it back. Such a run has one frame, so its cells are its nodes.
 */
export class RunRegion {
  readonly shared: Region;
  readonly flags: Uint8Array;
  /** How many members are left. */
  size: number;
  /** How many members have needed the engine for other reasons than being slow. */
  detours = 0;
  /** A value with many users did not fit, which a new region would send to every worker. */
  lacksCommonValue = false;
  /**
   * While the region has all that is left of a run that nobody observes, nothing depends on `pending` and `uses`. So the
   * nodes that finish are not counted in those, which is most of the engine's work, until something else happens.
   */
  defersCounts = false;
  /** It is on the work list. */
  isDirty = false;

  constructor(shared: Region, flags: Uint8Array, size: number) {
    this.shared = shared;
    this.flags = flags;
    this.size = size;
  }

  has(node: number): boolean {
    return (this.flags[node] & RegionFlag.MEMBER) !== 0;
  }

  /** Only for a member. */
  remove(node: number): void {
    this.flags[node] = 0;
    this.size--;
  }
}
