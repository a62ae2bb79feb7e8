import { pathToFileURL } from 'node:url';
import { holdersIn, importModule, withSource } from '#import-module';
import { createEngine } from 'dagwright';
import { DagwrightError, describe, type Engine, type Store } from 'dagwright/core';
import type { Codec } from 'dagwright/transports';
import { Code } from '../stored/code.js';
import { useContainer, type Container } from './container.js';
import type { ServeOptions } from './options.js';

/** Loads the tasks module, whose `codec` and `container` count as they do on a thread, and waits for the workers. */
export async function startEngine(
  options: ServeOptions & { readonly threads: number },
  store: Store,
  warn: (error: DagwrightError) => void,
): Promise<{ engine: Engine; code: Code; closeEngine: () => Promise<void> }> {
  const { threads: size, slots, transports = [], resources, limits, tenants, tracker, machine } = options;
  const isPath = typeof options.tasks === 'string' && !/^(file|data):/.test(options.tasks);
  const tasks = isPath ? pathToFileURL(options.tasks) : new URL(options.tasks);
  const exports = (await importModule(withSource(tasks)).catch((cause: unknown) => {
    throw new DagwrightError('LOAD_FAILED', `The tasks module ${tasks.href} did not load: ${describe(cause)}`, {
      cause,
    });
  })) as object;
  const code = Code.of(exports);
  if (code.tasks.size + code.expansions.size === 0)
    throw new DagwrightError('LOAD_FAILED', `The module ${tasks.href} exports no task. Export what task() returns.`);
  const codec = exported<Codec>(exports, 'codec', 'encode');
  const container = exported<Container>(exports, 'container', 'createChildContainer');
  const own = size === 0 ? [] : [(await import('dagwright/transports')).threads({ tasks, size, slots, codec })];
  const settings = { store, container, resources, limits, tenants, tracker, machine };
  const engine = createEngine({ ...settings, transports: [...own, ...transports] }).on('warning', warn);
  await engine.ready().catch(async (error: DagwrightError) => {
    // A fleet may come later, and a job that lacks it waits.
    if (transports.length > 0 && error.code === 'UNREACHABLE') return warn(error);
    await engine.close();
    throw error;
  });
  const release = container && useContainer(container, warn);
  let closing: Promise<void> | undefined;
  return { engine, code, closeEngine: () => (closing ??= engine.close().then(release)) };
}

function exported<Value>(exports: object, name: string, method: string): Value | undefined {
  return holdersIn(exports)
    .map((holder) => holder[name] as Record<string, unknown> | undefined)
    .find((value) => typeof value?.[method] === 'function') as Value | undefined;
}
