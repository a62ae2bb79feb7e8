/**
 * Sends each node to the worker where it could start soonest: after the nodes that are there, and once its arguments
 * have arrived. So a node stays with large values, and leaves them only when the queue there is longer than the copy.
 * @implements {import('dagwright/plugin-kit').Allocator}
 */
export class LocalityAllocator {
  name = 'locality';
  #bytesPerNode;

  /** @param bytesPerNode How many bytes the network carries in the time that a typical node takes. */
  constructor(bytesPerNode = 100_000) {
    this.#bytesPerNode = bytesPerNode;
  }

  place(node, workers) {
    const delays = workers.map((worker) => this.#queue(worker) + this.#transfer(node, worker));
    return workers[delays.indexOf(Math.min(...delays))];
  }

  #queue({ load, slots, speed }) {
    return load / slots / speed;
  }

  #transfer(node, worker) {
    const elsewhere = node.arguments.filter(({ machine }) => machine !== worker.machine);
    return elsewhere.reduce((bytes, { size }) => bytes + size, 0) / this.#bytesPerNode;
  }
}
