import type { EngineOptions } from 'dagwright/core';
import type { Exports } from './import-module.js';

export type Container = NonNullable<EngineOptions['container']>;

/** The tsyringe container that a module exports, where a thread would find it too. */
export function exportedContainer(exports: Exports | undefined): Container | undefined {
  return [exports, exports?.default as Exports | undefined]
    .map((holder) => holder?.container as Container | undefined)
    .find((container) => typeof container?.createChildContainer === 'function');
}
