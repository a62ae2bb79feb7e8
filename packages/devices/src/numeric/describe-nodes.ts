import { builtInClassOf, type GraphView } from 'dagwright/core';

/**
 * Random names for what cannot be described, so that no result is reused for another such thing. Each declaration has its
 * own, since the thing may have changed between two.
 */
export type Identities = WeakMap<object, string>;

class Reference {
  constructor(readonly place: number) {}
}

/**
 * A text that stands for the code of some nodes, as the source of a function does in a store's keys: their tasks, their
 * constants and how they are joined. `given` are the other nodes that they use.
 */
export function describeNodes(
  view: GraphView,
  given: readonly number[],
  nodes: readonly number[],
  outputs: readonly number[],
  identities: Identities,
): string {
  const references: Reference[] = [];
  [...given, ...nodes].forEach((node, place) => (references[node] = new Reference(place)));
  const callees = [...new Set(nodes.map((node) => view.callee(node)!))];
  const places = new Map(callees.map((callee, place) => [callee, place]));
  const code = callees.map((callee) => {
    if (typeof callee === 'function') return textOf(callee, [], identities);
    return `${JSON.stringify([callee.name, callee.version])}${callee.version === undefined ? `${textOf([callee.run, callee.setup], [], identities)}` : ''}`;
  });
  const calls = nodes.map((node) => {
    const device = JSON.stringify(view.overrides(node)?.device);
    return `${places.get(view.callee(node)!)} ${device} ${textOf(view.bind(node, references), [], identities)}`;
  });
  return [
    ...code,
    ...calls,
    textOf(
      outputs.map((node) => references[node]),
      [],
      identities,
    ),
  ].join('\0');
}

/** `around` has the objects that hold the value. */
function textOf(value: unknown, around: readonly unknown[], identities: Identities): string {
  if (value instanceof Reference) return `$${value.place}`;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return sourceOf(value, identities);
  if (typeof value !== 'object' || value === null)
    return Object.is(value, -0) ? '-0' : `${typeof value} ${String(value)}`;
  if (around.includes(value)) return `^${around.indexOf(value)}`;
  const kind = Object.prototype.toString.call(value);
  if (value instanceof Date) return `${kind}${value.getTime()}`;
  if (value instanceof RegExp || value instanceof URL) return `${kind}${JSON.stringify(String(value))}`;
  const items = itemsOf(value)?.map((item) => textOf(item, [...around, value], identities));
  return items === undefined ? identityOf(value, identities) : `${kind}(${items.join()})`;
}

/** Undefined for an instance of a class, which may have private fields. */
function itemsOf(value: object): unknown[] | undefined {
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  if (value instanceof DataView) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
  const isCollection =
    Array.isArray(value) || ArrayBuffer.isView(value) || value instanceof Map || value instanceof Set;
  if (isCollection) return Array.from(value as Iterable<unknown>);
  return ['Object', 'BareObject'].includes(builtInClassOf(value) ?? '') ? Object.entries(value) : undefined;
}

/** A bound function has neither source nor, in its text, a name. */
function sourceOf(code: object, identities: Identities): string {
  // oxlint-disable-next-line typescript/no-base-to-string -- A function's is its source.
  const source = String(code);
  return /^function \(\) \{\s*\[native code]/.test(source) ? identityOf(code, identities) : source;
}

function identityOf(value: object, identities: Identities): string {
  if (!identities.has(value)) identities.set(value, crypto.getRandomValues(new Uint32Array(4)).join());
  return identities.get(value)!;
}
