// The engine tells of a child's node by a path. The last step of that has the number of its evaluation, so that the node
// is found without a second account of how paths are made.
import type { NodeScript } from './scenarios/scenario.js';

/** @param child The number of its evaluation, if that is a child. */
export function idOf(index: number, child?: number): string {
  return child === undefined ? `n${index}` : `n${index}e${child}`;
}

/** The id under which a loop returns each of its rounds, so that the engine counts them. */
export const NEXT_ROUND = 'next';

export interface NodeAddress {
  readonly index: number;
  readonly child: number | undefined;
  /** For an item of an `each`. */
  readonly item: number | undefined;
}

/** Also of an optimizer's copy, such as `n3~1`. Undefined for a round. */
export function addressOf(id: string): NodeAddress | undefined {
  const [, index, child, item] = /(?:^|\/)n(\d+)(?:e(\d+))?(?:~[^/]*)?(?:\/\w+#(\d+))?$/.exec(id) ?? [];
  const read = (digits: string | undefined): number | undefined => (digits === undefined ? undefined : Number(digits));
  return index === undefined ? undefined : { index: Number(index), child: read(child), item: read(item) };
}

/** What a node that calls no task is said to call, unless it stands for one of the user's. */
const PLAIN_FUNCTION = 'plain';

export function calleeNameOf({ task, original }: NodeScript): string {
  return task?.name ?? original?.name ?? PLAIN_FUNCTION;
}

/** The id of a node of a run's own graph, which is the user's if the graph is. */
export function topIdOf(scripts: readonly NodeScript[], index: number): string {
  const { original, itemOf } = scripts[index];
  if (original === undefined) return idOf(index);
  return itemOf === undefined ? original.id : `${original.id}/${itemIdOf(scripts, index)}`;
}

/** The last step of the path to an item of an `each`. */
export function itemIdOf(scripts: readonly NodeScript[], index: number): string {
  const first = scripts.findIndex(({ itemOf }) => itemOf === scripts[index].itemOf);
  return `${calleeNameOf(scripts[index])}#${index - first}`;
}

const originalIndexes = new WeakMap<readonly NodeScript[], Map<string, number>>();

/** In one of the user's graphs. */
export function indexOfOriginal(scripts: readonly NodeScript[], id: string): number {
  if (!originalIndexes.has(scripts))
    originalIndexes.set(scripts, new Map(scripts.map((_, index) => [topIdOf(scripts, index), index])));
  return originalIndexes.get(scripts)!.get(id) ?? -1;
}
