import { DagwrightError } from 'dagwright/core';

interface Builtins {
  'node:buffer': typeof import('node:buffer');
  'node:child_process': typeof import('node:child_process');
  'node:crypto': typeof import('node:crypto');
  'node:events': typeof import('node:events');
  'node:fs': typeof import('node:fs');
  'node:net': typeof import('node:net');
  'node:os': typeof import('node:os');
  'node:path': typeof import('node:path');
  'node:timers/promises': typeof import('node:timers/promises');
  'node:worker_threads': typeof import('node:worker_threads');
}

/** One of Node's modules, out of the sight of bundlers. Undefined in a browser. */
export function findBuiltin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return globalThis.process?.getBuiltinModule?.(name) as Builtins[Name] | undefined;
}

export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  const found = findBuiltin(name);
  if (found !== undefined) return found;
  throw new DagwrightError(
    'UNSUPPORTED',
    `This device needs Node's module "${name}". In a browser, use wasm() or js().`,
  );
}
