// A shape has, for each node, the earlier nodes that are its arguments.
import { mix } from './tasks.js';

export function tree(leaves) {
  const shape = Array.from({ length: leaves }, () => []);
  for (let next = 0; next + 1 < shape.length; next += 2) shape.push([next, next + 1]);
  return shape;
}

/** Each node uses two neighbours in the row before, and a tree joins the last row. */
export function grid(width, rows) {
  const shape = Array.from({ length: width * rows }, (_, node) => {
    const above = node - (node % width) - width;
    return above < 0 ? [] : [node - width, above + ((node + 1) % width)];
  });
  for (let next = shape.length - width; next + 1 < shape.length; next += 2) shape.push([next, next + 1]);
  return shape;
}

export const chain = (length) => Array.from({ length }, (_, node) => (node === 0 ? [] : [node - 1]));

/** That of its last node, if a node with no arguments is given `seed`. */
export function valueOf(shape, seed = 0) {
  const values = [];
  for (const args of shape) values.push(args.length === 0 ? mix(seed) : mix(...args.map((arg) => values[arg])));
  return values.at(-1);
}
