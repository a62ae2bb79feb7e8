// The engine tells of a child's node by a path. The last step of that has the number of its evaluation, so that the node
// is found without a second account of how paths are made.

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
