import { DagwrightError } from 'dagwright/core';
import { Lazy } from '../machine/lazy.js';
import { Queue } from '../machine/queue.js';
import type { Adapter, Connection, RowWindow } from './driver.js';

export interface SharedProgram {
  readonly limits: Connection['limits'];
  run(window: RowWindow): Promise<void>;
  close(): Promise<void>;
}

/**
 * An adapter's connection, which its programs use one at a time. A driver crashes the process when it is given a handle
 * that was released, and a program can outlive its device: in a long piece, or in another engine. So the connection closes
 * only after the last of them.
 */
export class SharedConnection {
  readonly #connection: Lazy<Connection>;
  readonly #queue = new Queue();
  #programs = 0;
  #isWanted = true;

  constructor(adapter: Adapter) {
    this.#connection = new Lazy(() => adapter.open());
  }

  build(source: string): Promise<SharedProgram> {
    return this.#queue.add(async () => {
      try {
        return await this.#build(source);
      } finally {
        await this.#closeIfUnused();
      }
    });
  }

  close(): Promise<void> {
    this.#isWanted = false;
    return this.#queue.add(() => this.#closeIfUnused());
  }

  async #build(source: string): Promise<SharedProgram> {
    const connection = await this.#connection.get();
    const program = await connection.build(source);
    let isOpen = true;
    this.#programs++;
    return {
      limits: connection.limits,
      run: (window) =>
        this.#queue.add(() => {
          if (!isOpen) throw new DagwrightError('CLOSED', 'This kernel is closed. Compile its job again.');
          return program.run(window);
        }),
      close: () =>
        this.#queue.add(() => {
          if (!isOpen) return undefined;
          isOpen = false;
          this.#programs--;
          program.close?.();
          return this.#closeIfUnused();
        }),
    };
  }

  async #closeIfUnused(): Promise<void> {
    if (!this.#isWanted && this.#programs === 0) await (await this.#connection.take())?.close();
  }
}
