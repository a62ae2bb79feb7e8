/*
 * A node's _form_ says in three bits what each of its first four arguments is, lowest bits first, so that a usual call
 * needs no layout in cells. Anything else, and all that follows it, is the REST.
 */
import { LayoutTag } from 'dagwright/core';

const { EDGE, CONSTANT, EDGES } = LayoutTag;

export const AN_EDGE = 1;
/** The node's next cell has it. */
export const A_CONSTANT = 2;
/** The next cell has the list's length. */
export const A_LIST_OF_EDGES = 3;
/** The node's other cells have the layout of all its other arguments. */
export const REST = 4;

export const ARGUMENT_BITS = 3;
export const ARGUMENT_MASK = 7;
export const MOST_FORM_BITS = 4 * ARGUMENT_BITS;

const FOUR_EDGES = 0o1111;

/** What the argument is that has this tag in a layout. */
export function argumentOf(tag: unknown): number {
  return tag === CONSTANT ? A_CONSTANT : tag === EDGE ? AN_EDGE : tag === EDGES ? A_LIST_OF_EDGES : REST;
}

/** For a node whose arguments are so many edges, and nothing else. */
export function formOfEdges(count: number): number {
  return count > 4 ? REST : FOUR_EDGES >> (MOST_FORM_BITS - ARGUMENT_BITS * count);
}
