import { IntList } from '../../base/int-list.js';
import type { NodeIds } from '../../graph/node-ids.js';
import type { Program } from '../../program/program.js';

/** What became of the nodes of the children that have ended below one top frame. */
export class ChildHistory {
  readonly #ids: NodeIds[] = [];
  /** For each child its number of nodes, and for each of those its index, its state and where it ran. */
  readonly #rows = new IntList();
  size = 0;

  add({ view, order }: Program, base: number, states: ArrayLike<number>, ranOn: ArrayLike<number>): void {
    const rows = this.#rows;
    this.#ids.push(view.table.ids);
    this.size += order.length;
    rows.push(order.length);
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      rows.push(node);
      rows.push(states[base + node]);
      rows.push(ranOn[base + node]);
    }
  }

  *nodes(): Generator<readonly [ids: NodeIds, node: number, state: number, ranOn: number]> {
    const { items } = this.#rows;
    let at = 0;
    for (const ids of this.#ids) {
      for (let count = items[at++]; count > 0; count--) yield [ids, items[at++], items[at++], items[at++]];
    }
  }
}
