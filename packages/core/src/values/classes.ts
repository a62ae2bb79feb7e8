import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';

export interface ClassOptions<Instance, Data> {
  /** How a worker, or a later run, finds it. Default: the class's name, which a minifier may change. */
  readonly name?: string;
  /** What is sent or stored in an instance's place. Default: its own enumerable fields. */
  readonly encode?: (instance: Instance) => Data;
  /** The instance for what `encode` gave. */
  readonly decode?: (data: Data) => Instance;
}

export interface RegisteredClass extends ClassOptions<object, unknown> {
  readonly name: string;
  readonly prototype: object;
}

interface Registry {
  readonly byName: Map<string, RegisteredClass>;
  readonly byPrototype: WeakMap<object, RegisteredClass>;
}

// Registered, because a loader such as tsx can load this module twice in one thread.
const REGISTRY = Symbol.for('dagwright.classes');

function registry(): Registry {
  return ((globalThis as { [REGISTRY]?: Registry })[REGISTRY] ??= { byName: new Map(), byPrototype: new WeakMap() });
}

/**
 * Lets instances of a class keep their class on the way to and from workers, and in stores. Call it in the tasks module,
 * which both sides import. A subclass needs a call of its own.
 */
export function registerClass<Instance extends object, Data = unknown>(
  type: { readonly prototype: Instance; readonly name: string },
  options: ClassOptions<Instance, Data> = {},
): void {
  if (typeof type !== 'function' || typeof (type as { prototype: unknown }).prototype !== 'object') {
    throw new DagwrightError('INVALID_ARGUMENT', `registerClass() takes a class, not ${describe(type)}.`);
  }
  checkOptions('registerClass()', options, { name: rules.name, encode: rules.function, decode: rules.function });
  const { prototype, name: ownName } = type as { prototype: object; name: string };
  const name = options.name ?? ownName;
  if (name === '') throw new DagwrightError('INVALID_ARGUMENT', 'registerClass() needs a "name" for this class.');
  if ((options.encode === undefined) !== (options.decode === undefined)) {
    throw new DagwrightError('INVALID_ARGUMENT', 'registerClass() needs both "encode" and "decode", or neither.');
  }
  const known = registry().byName.get(name);
  // The same source again is the same module loaded again, as test runners and hot reloading do.
  if (known !== undefined && String(known.prototype.constructor) !== String(prototype.constructor)) {
    throw new DagwrightError(
      'DUPLICATE_ID',
      `Another class is registered as ${describe(name)}. Give registerClass() a different "name".`,
    );
  }
  const entry = { ...options, name, prototype } as RegisteredClass;
  registry().byName.set(name, entry);
  registry().byPrototype.set(prototype, entry);
}

export function classOf(value: object): RegisteredClass | undefined {
  return registry().byPrototype.get(Object.getPrototypeOf(value) as object);
}

export function classNamed(name: string): RegisteredClass | undefined {
  return registry().byName.get(name);
}
