/** An idle stretch, as a node of a treap that is ordered by time. */
class Gap {
  earlier: Gap | undefined;
  later: Gap | undefined;
  /** The longest gap in this subtree. */
  longest: number;

  constructor(
    readonly start: number,
    public end: number,
    readonly weight: number,
  ) {
    this.longest = end - start;
  }

  refresh(): this {
    this.longest = Math.max(this.end - this.start, this.earlier?.longest ?? 0, this.later?.longest ?? 0);
    return this;
  }
}

/**
 * When one slot of a worker is idle. Finding the first gap that a node fits takes logarithmic time, where the textbook
 * scan makes insertion quadratic.
 */
export class Timeline {
  /** It is idle from here on. */
  end = 0;
  #root: Gap | undefined;
  #weight = 1;
  readonly #keepsEmptyGaps: boolean;

  /** @param keepsEmptyGaps For nodes that take no time: they fit between two others, but never inside one. */
  constructor(keepsEmptyGaps: boolean) {
    this.#keepsEmptyGaps = keepsEmptyGaps;
  }

  /** The first start at or after `ready`. */
  earliest(ready: number, duration: number): number {
    if (ready >= this.end) return ready;
    return Math.min(firstFit(this.#root, ready, duration), this.end);
  }

  /** Takes a stretch that `earliest` offered. */
  occupy(start: number, end: number): void {
    if (start >= this.end) {
      this.#add(this.end, start);
      this.end = end;
    } else {
      this.#add(end, cut(this.#root!, start, end));
    }
  }

  #add(start: number, end: number): void {
    if (start === end && !this.#keepsEmptyGaps) return;
    this.#weight = (Math.imul(this.#weight, 1_664_525) + 1_013_904_223) | 0;
    this.#root = insert(this.#root, new Gap(start, end, this.#weight >> 2));
  }
}

function firstFit(gap: Gap | undefined, ready: number, duration: number): number {
  for (; gap !== undefined && gap.longest >= duration; gap = gap.later) {
    if (gap.start > ready) {
      const earlier = firstFit(gap.earlier, ready, duration);
      if (earlier !== Infinity) return earlier;
    }
    const start = Math.max(gap.start, ready);
    if (start + duration <= gap.end) return start;
  }
  return Infinity;
}

/** Ends the gap that holds this stretch at `start`, and returns where it ended before. */
function cut(gap: Gap, start: number, end: number): number {
  let former = gap.end;
  if (start < gap.start) former = cut(gap.earlier!, start, end);
  else if (end > gap.end) former = cut(gap.later!, start, end);
  else gap.end = start;
  gap.refresh();
  return former;
}

function insert(root: Gap | undefined, gap: Gap): Gap {
  if (root === undefined) return gap;
  if (gap.start < root.start || gap.end < root.end) {
    const child = (root.earlier = insert(root.earlier, gap));
    if (child.weight <= root.weight) return root.refresh();
    root.earlier = child.later;
    child.later = root.refresh();
    return child.refresh();
  }
  const child = (root.later = insert(root.later, gap));
  if (child.weight <= root.weight) return root.refresh();
  root.later = child.earlier;
  child.earlier = root.refresh();
  return child.refresh();
}
