import type { GraphView } from 'dagwright/core';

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
): string {
  const references: Reference[] = [];
  [...given, ...nodes].forEach((node, place) => (references[node] = new Reference(place)));
  const callees = [...new Set(nodes.map((node) => view.callee(node)!))];
  const places = new Map(callees.map((callee, place) => [callee, place]));
  const code = callees.map((callee) => {
    if (typeof callee === 'function') return String(callee);
    return `${JSON.stringify([callee.name, callee.version])}${callee.version === undefined ? `${String(callee.run)}${String(callee.setup)}` : ''}`;
  });
  const calls = nodes.map((node) => {
    const device = JSON.stringify(view.overrides(node)?.device);
    return `${places.get(view.callee(node)!)} ${device} ${textOf(view.bind(node, references), [])}`;
  });
  return [
    ...code,
    ...calls,
    textOf(
      outputs.map((node) => references[node]),
      [],
    ),
  ].join('\0');
}

/** `around` has the objects that hold the value. */
function textOf(value: unknown, around: readonly unknown[]): string {
  if (value instanceof Reference) return `$${value.place}`;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null)
    return Object.is(value, -0) ? '-0' : `${typeof value} ${String(value)}`;
  if (around.includes(value)) return `^${around.indexOf(value)}`;
  const kind = Object.prototype.toString.call(value);
  if (value instanceof Date) return `${kind}${value.getTime()}`;
  if (value instanceof RegExp || value instanceof URL) return `${kind}${JSON.stringify(String(value))}`;
  const inside = [...around, value];
  return `${kind}(${itemsOf(value)
    .map((item) => textOf(item, inside))
    .join()})`;
}

function itemsOf(value: object): unknown[] {
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  if (value instanceof DataView) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
  const isCollection =
    Array.isArray(value) || ArrayBuffer.isView(value) || value instanceof Map || value instanceof Set;
  return isCollection ? Array.from(value as Iterable<unknown>) : Object.entries(value);
}
