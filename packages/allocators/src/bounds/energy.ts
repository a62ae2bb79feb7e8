import type { Work } from 'dagwright/core';
import { WorkCounter } from '../model/work-counter.js';
import { NodeHeap } from '../schedule/node-heap.js';

/** By node: the least time before its start, of its run, and after its end. */
export interface Windows {
  readonly heads: Float64Array;
  readonly durations: Float64Array;
  readonly tails: Float64Array;
}

/** Something that nodes use up, such as the time of some workers, or a machine's memory. */
export interface Supply {
  /** How much there is of it in a unit of time. */
  readonly capacity: number;
  /** By node: the least that it uses in all. */
  readonly uses: Float64Array;
}

/** A moment, with the most that can have been used by then, and the least that has gone unused. */
interface Mark {
  readonly used: number;
  readonly wasted: number;
}

/**
 * The time that a supply needs to cover all uses, and what must go to waste while a graph widens at its start and
 * narrows at its end. The two stretches may be added only if some use lies outside both, or they could overlap.
 */
export function* energyBound({ heads, durations, tails }: Windows, supply: Supply): Work<number> {
  const work = new WorkCounter();
  const total = supply.uses.reduce((sum, use) => sum + use, 0);
  const opening = yield* recordWaste(heads, durations, supply);
  const closing = yield* recordWaste(tails, durations, supply);
  let wasted = 0;
  let last = closing.length - 1;
  for (const mark of opening) {
    while (last >= 0 && mark.used + closing[last].used >= total * (1 - 1e-9)) last--;
    if (last >= 0) wasted = Math.max(wasted, mark.wasted + closing[last].wasted);
    if (work.shouldPause(0)) yield;
  }
  return (total + wasted) / supply.capacity;
}

/** Starts every node at its head, and marks each moment at which more has gone to waste than ever before. */
function* recordWaste(heads: Float64Array, durations: Float64Array, { capacity, uses }: Supply): Work<Mark[]> {
  const work = new WorkCounter();
  const ends = new Float64Array(heads.length);
  const waiting = new NodeHeap(heads, heads);
  const running = new NodeHeap(ends, ends);
  let total = 0;
  for (let node = 0; node < heads.length; node++) {
    if (uses[node] > 0) waiting.push(node);
    total += uses[node];
    if (work.shouldPause(0)) yield;
  }
  const marks = [{ used: 0, wasted: 0 }];
  let [time, rate, used] = [0, 0, 0];
  // Once as much has been used as the supply could give if it lasted until the last head, no more can go to waste.
  const most = Math.min(total, capacity * heads.reduce((latest, head) => Math.max(latest, head), 0));
  while (waiting.size > 0 && used < most) {
    const isEnd = running.size > 0 && ends[running.peek()] <= heads[waiting.peek()];
    const node = isEnd ? running.pop() : waiting.pop();
    const next = isEnd ? ends[node] : heads[node];
    used += rate * (next - time);
    time = next;
    rate += (isEnd ? -uses[node] : uses[node]) / durations[node];
    if (!isEnd) {
      ends[node] = time + durations[node];
      running.push(node);
      const wasted = capacity * time - used;
      if (wasted > marks.at(-1)!.wasted) marks.push({ used, wasted });
    }
    if (work.shouldPause(16)) yield;
  }
  return marks;
}
