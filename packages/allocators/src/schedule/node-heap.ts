/** Nodes by rising `first`, then by rising `second`, then by index. A node's keys must not change while it is inside. */
export class NodeHeap {
  size = 0;
  readonly #nodes: Int32Array;
  readonly #first: Float64Array;
  readonly #second: Float64Array;

  constructor(first: Float64Array, second: Float64Array) {
    this.#nodes = new Int32Array(first.length);
    this.#first = first;
    this.#second = second;
  }

  peek(): number {
    return this.#nodes[0];
  }

  push(node: number): void {
    const nodes = this.#nodes;
    let place = this.size++;
    while (place > 0) {
      const parent = (place - 1) >> 1;
      if (!this.#isBefore(node, nodes[parent])) break;
      nodes[place] = nodes[parent];
      place = parent;
    }
    nodes[place] = node;
  }

  pop(): number {
    const nodes = this.#nodes;
    const top = nodes[0];
    const size = --this.size;
    const last = nodes[size];
    let place = 0;
    for (let child = 1; child < size; child = 2 * place + 1) {
      if (child + 1 < size && this.#isBefore(nodes[child + 1], nodes[child])) child++;
      if (!this.#isBefore(nodes[child], last)) break;
      nodes[place] = nodes[child];
      place = child;
    }
    nodes[place] = last;
    return top;
  }

  #isBefore(a: number, b: number): boolean {
    const first = this.#first;
    if (first[a] !== first[b]) return first[a] < first[b];
    const second = this.#second;
    return second[a] === second[b] ? a < b : second[a] < second[b];
  }
}
