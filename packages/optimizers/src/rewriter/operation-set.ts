import type { Operation } from 'dagwright/core';
import { Column, Counter, type UndoLog } from './undo-log.js';
import { NONE } from './linked-lists.js';

/** The end of a chain of writes, until the next write fills it in. Only snapshots keep earlier links alive. */
interface Link<Value> {
  write: { readonly index: number; readonly previous: Value; readonly next: Link<Value> } | undefined;
}

/** A column that can be read as it was, at no cost to those who never look back. */
class VersionedColumn<Value> extends Column<Value> {
  #latest: Link<Value> | undefined;

  override restore(index: number, value: Value): void {
    if (this.#latest !== undefined) {
      this.#latest.write = { index, previous: this.get(index), next: { write: undefined } };
      this.#latest = this.#latest.write.next;
    }
    super.restore(index, value);
  }

  snapshot(): (index: number) => Value {
    let link = (this.#latest ??= { write: undefined });
    let overwritten: Map<number, Value> | undefined;
    return (index) => {
      for (; link.write !== undefined; link = link.write.next) {
        overwritten ??= new Map();
        if (!overwritten.has(link.write.index)) overwritten.set(link.write.index, link.write.previous);
      }
      return overwritten?.has(index) === true ? overwritten.get(index)! : this.get(index);
    };
  }
}

/** At most one operation for each key, packed without gaps so that any can be read by its position. */
export class OperationSet {
  readonly #size: Counter;
  readonly #operations: VersionedColumn<Operation | undefined>;
  readonly #keys: Column<number>;
  readonly #positions: Column<number>;

  constructor(undoLog: UndoLog) {
    this.#size = new Counter(undoLog);
    this.#operations = new VersionedColumn<Operation | undefined>(undoLog, undefined);
    this.#keys = new Column(undoLog, NONE);
    this.#positions = new Column(undoLog, NONE);
  }

  get size(): number {
    return this.#size.value;
  }

  has(key: number): boolean {
    return this.#positions.get(key) !== NONE;
  }

  set(key: number, operation: Operation): void {
    this.#place(key, operation, this.has(key) ? this.#positions.get(key) : this.#size.add(1));
  }

  delete(key: number): void {
    if (!this.has(key)) return;
    const last = this.#size.add(-1) - 1;
    this.#place(this.#keys.get(last), this.#operations.get(last)!, this.#positions.get(key));
    this.#positions.set(key, NONE);
  }

  /** Reads the operations as they are now, whatever happens to the set later. */
  snapshot(): (position: number) => Operation {
    return this.#operations.snapshot() as (position: number) => Operation;
  }

  #place(key: number, operation: Operation, position: number): void {
    this.#operations.set(position, operation);
    this.#keys.set(position, key);
    this.#positions.set(key, position);
  }
}
