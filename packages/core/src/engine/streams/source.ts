import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';

/** Any iterable or async iterable, a Node stream or a web stream. */
export type Source<Item> = Iterable<Item> | AsyncIterable<Item> | ReadableStream<Item>;

/** Reads every kind of source in one way. */
export interface SourceReader<Item> {
  next(): IteratorResult<Item> | Promise<IteratorResult<Item>>;
  /** `reading`: a read is under way, behind which a generator would keep this waiting, perhaps for ever. */
  close(reading: boolean): Promise<void>;
}

export function checkSource(source: unknown): void {
  const isSource = (value: object): boolean =>
    Symbol.asyncIterator in value || Symbol.iterator in value || 'getReader' in value;
  if (typeof source === 'object' && source !== null && isSource(source)) return;
  const remedy = typeof source === 'function' ? 'Call it first.' : 'Give an iterable, an async iterable or a stream.';
  throw new DagwrightError('INVALID_ARGUMENT', `engine.stream() cannot read items from ${describe(source)}. ${remedy}`);
}

export function readSource<Item>(source: Source<Item>): SourceReader<Item> {
  if ('getReader' in source) {
    const reader = source.getReader();
    return { next: () => reader.read() as Promise<IteratorResult<Item>>, close: () => reader.cancel() };
  }
  const iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  return {
    next: () => iterator.next(),
    async close(reading) {
      const closing = (async () => iterator.return?.())();
      // A Node stream's iterator is a generator too, but the stream itself can be told.
      if ('pipe' in source) (source as { destroy?(): void }).destroy?.();
      if (reading) closing.catch(() => undefined);
      else await closing;
    },
  };
}
