import { DagwrightError, quote, suggest } from 'dagwright/core';
import type { ErrorCode, Node, RunResult, StoreCodec } from 'dagwright/core';
import { packError, unpackError, type PackedError } from './packed-error.js';

/** The outputs of a job. */
export type JobResult = Pick<RunResult, 'get' | 'has'>;

type Values = ReadonlyMap<string, unknown>;

interface PackedFailure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly failures: readonly { readonly node: string; readonly attempts: number; readonly error: PackedError }[];
  readonly skipped: DagwrightError['skipped'];
  /** Apart, so that a class which the reader lacks does not hide the errors. */
  readonly partial: Uint8Array | undefined;
}

const MOST_FAILURES = 1000;

export function encodeValues(codec: StoreCodec, values: Values, name: string): Uint8Array {
  return codec.encode(values, subjectOf(name));
}

export function decodeResult(codec: StoreCodec, bytes: Uint8Array, name: string): JobResult {
  const values = codec.decode(bytes, subjectOf(name)) as Values;
  return resultOf(name, () => values);
}

/** `partial` is what `encodeValues` gave for the outputs that did finish. */
export function encodeFailure(codec: StoreCodec, error: DagwrightError, partial: Uint8Array | undefined): Uint8Array {
  const { code, message, skipped } = error;
  const failures = (error.failures ?? [])
    .slice(0, MOST_FAILURES)
    .map(({ node, attempts, error: thrown }) => ({ node, attempts, error: packError(codec, thrown) }));
  return codec.encode({ code, message, failures, skipped, partial } satisfies PackedFailure, 'The failure');
}

export function decodeFailure(codec: StoreCodec, bytes: Uint8Array, name: string): DagwrightError {
  const packed = codec.decode(bytes, subjectOf(name)) as PackedFailure;
  const failures = packed.failures.map((failure) => ({ ...failure, error: unpackError(codec, failure.error) }));
  let values: Values | undefined;
  const load = (): Values =>
    (values ??= packed.partial === undefined ? new Map() : (codec.decode(packed.partial, subjectOf(name)) as Values));
  return new DagwrightError(packed.code, `Job ${quote(name)} has failed. ${packed.message}`, {
    ...(failures.length > 0 && { cause: failures[0].error }),
    failures,
    skipped: packed.skipped ?? [],
    partial: { ...resultOf(name, load), allocations: new Map(), reused: new Set(), trace: undefined },
  });
}

const subjectOf = (name: string): string => `The result of job ${quote(name)}`;

function resultOf(name: string, load: () => Values): JobResult {
  const result = {
    has: (node: Node | string) => load().has(String(node)),
    get<Value>(node: Node<Value> | string): Value {
      const [id, values] = [String(node), load()];
      if (values.has(id)) return values.get(id) as Value;
      const remedy =
        suggest(id, values.keys()) || ' It keeps those of its "outputs" that finished, unless they are transient.';
      throw new DagwrightError('NO_VALUE', `Job ${quote(name)} has no value for node ${quote(id)}.${remedy}`);
    },
  };
  return Object.defineProperty(result, Symbol.for('nodejs.util.inspect.custom'), { value: load });
}
