/*
 * A task may throw anything, and whoever reads the job may lack its classes. So an error is stored member by member, and
 * what cannot be stored or read back stands as its description.
 */
import { classNamed, classOf, DagwrightError, describe, type ErrorCode, type StoreCodec } from 'dagwright/core';

export interface PackedError {
  readonly description: string;
  /** For what is no error, if a store can keep it. */
  readonly bytes?: Uint8Array;
  /** For an error: the name of its class, if that is registered or built in. */
  readonly type?: string;
  readonly members?: readonly (readonly [key: string, isEnumerable: boolean, value: PackedError])[];
  /** For an array that a store cannot keep whole, such as the `errors` of an AggregateError. */
  readonly items?: readonly PackedError[];
}

const DEEPEST = 16;
const SUBJECT = 'An error';
const BUILT_IN = [AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, Error];

export function packError(codec: StoreCodec, value: unknown, above: readonly unknown[] = []): PackedError {
  const description = describe(value);
  if (above.length > DEEPEST || above.includes(value)) return { description };
  const pack = (part: unknown): PackedError => packError(codec, part, [...above, value]);
  if (!(value instanceof Error) || classOf(value)?.encode !== undefined) {
    const bytes = attempt(() => codec.encode(value, SUBJECT));
    return bytes === undefined && Array.isArray(value)
      ? { description, items: value.map(pack) }
      : { description, bytes };
  }
  // Some classes, such as DOMException, have these on their prototypes.
  const inherited = ['name', 'message', 'code'].filter((key) => key in value);
  const keys = new Set([...inherited, ...Object.getOwnPropertyNames(value)]);
  const type = value instanceof DagwrightError ? DagwrightError : BUILT_IN.find((each) => value instanceof each);
  return {
    description,
    type: classOf(value)?.name ?? (type === DagwrightError ? 'DagwrightError' : type?.name),
    members: Array.from(keys, (key) => [
      key,
      Object.prototype.propertyIsEnumerable.call(value, key),
      pack(attempt(() => Reflect.get(value, key) as unknown)),
    ]),
  };
}

export function unpackError(codec: StoreCodec, { description, bytes, type, members, items }: PackedError): unknown {
  if (items !== undefined) return items.map((item) => unpackError(codec, item));
  if (members === undefined) {
    const decoded = bytes && attempt(() => ({ value: codec.decode(bytes, SUBJECT) }));
    return decoded === undefined ? description : decoded.value;
  }
  // Its members follow, the code among them.
  const error = type === 'DagwrightError' ? new DagwrightError('' as ErrorCode, description) : new Error(description);
  const prototype = classNamed(type!)?.prototype ?? BUILT_IN.find(({ name }) => name === type)?.prototype;
  if (prototype !== undefined) Object.setPrototypeOf(error, prototype);
  for (const [key, enumerable, member] of members)
    Object.defineProperty(error, key, {
      value: unpackError(codec, member),
      enumerable,
      writable: true,
      configurable: true,
    });
  return error;
}

function attempt<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
