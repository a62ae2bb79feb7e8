/*
 * Finds the first of many waiters that fits in some room, without looking at those that do not. It is a treap in the
 * order of waiting, in which each entry knows the least amounts in its subtree.
 */

export class Entry<Item> {
  readonly item: Item;
  /** The lower `level` goes first, then the lower `rank`, and then the lower `tie`. No two entries of a tree agree in all. */
  readonly level: number;
  readonly rank: number;
  readonly tie: number;
  readonly amounts: readonly number[];
  readonly least: number[];
  readonly weight: number;
  left: Entry<Item> | undefined = undefined;
  right: Entry<Item> | undefined = undefined;

  constructor(item: Item, level: number, rank: number, tie: number, amounts: readonly number[]) {
    this.item = item;
    this.level = level;
    this.rank = rank;
    this.tie = tie;
    this.amounts = amounts;
    this.least = amounts.slice();
    // Scattered, but not random, so that a simulation can be replayed.
    const mixed = Math.imul(tie, 0x9e3779b1);
    this.weight = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >> 2;
  }
}

type Tree<Item> = Entry<Item> | undefined;

export function insert<Item>(tree: Tree<Item>, entry: Entry<Item>): Entry<Item> {
  if (tree === undefined) return entry;
  const goesLeft = precedes(entry, tree);
  const child = insert(goesLeft ? tree.left : tree.right, entry);
  if (child.weight <= tree.weight) return goesLeft ? link(tree, child, tree.right) : link(tree, tree.left, child);
  return goesLeft
    ? link(child, child.left, link(tree, child.right, tree.right))
    : link(child, link(tree, tree.left, child.left), child.right);
}

export function remove<Item>(tree: Entry<Item>, entry: Entry<Item>): Tree<Item> {
  if (tree === entry) return merge(tree.left, tree.right);
  return precedes(entry, tree)
    ? link(tree, remove(tree.left!, entry), tree.right)
    : link(tree, tree.left, remove(tree.right!, entry));
}

/** The first entry whose first amount is at most `room`. The tree must have one. */
export function firstWithin<Item>(tree: Entry<Item>, room: number): Entry<Item> {
  for (let entry = tree; ;) {
    if (entry.left !== undefined && entry.left.least[0] <= room) entry = entry.left;
    else if (entry.amounts[0] <= room) return entry;
    else entry = entry.right!;
  }
}

function precedes(a: Entry<unknown>, b: Entry<unknown>): boolean {
  if (a.level !== b.level) return a.level < b.level;
  return a.rank < b.rank || (a.rank === b.rank && a.tie < b.tie);
}

function merge<Item>(left: Tree<Item>, right: Tree<Item>): Tree<Item> {
  if (left === undefined || right === undefined) return left ?? right;
  return left.weight > right.weight
    ? link(left, left.left, merge(left.right, right))
    : link(right, merge(left, right.left), right.right);
}

function link<Item>(entry: Entry<Item>, left: Tree<Item>, right: Tree<Item>): Entry<Item> {
  const { amounts, least } = entry;
  entry.left = left;
  entry.right = right;
  for (let part = 0; part < amounts.length; part++) {
    least[part] = Math.min(amounts[part], left?.least[part] ?? Infinity, right?.least[part] ?? Infinity);
  }
  return entry;
}
