import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Token } from '../graph/task.js';

/** What `this.resolve` needs of a tsyringe container. */
export interface Resolver {
  isRegistered(token: string | symbol, recursive: boolean): boolean;
  resolve(token: never): unknown;
}

/** `this.resolve` for a call on a worker, or on `main`. What a constructor throws, this throws. */
export function resolveToken(
  container: Resolver | undefined,
  token: Token<unknown>,
  call: { readonly node: string; readonly worker: string },
): unknown {
  const isName = typeof token === 'string' || typeof token === 'symbol';
  // tsyringe makes a class that nobody has registered, and what `delay()` returns is an object.
  const isClass = typeof token === 'function' || (typeof token === 'object' && token !== null);
  if (isClass ? container !== undefined : isName && container?.isRegistered(token, true)) {
    return container!.resolve(token as never);
  }
  const subject = `Node ${quote(call.node)} resolves ${typeof token === 'function' ? token.name : describe(token)}`;
  if (!isName && !isClass) {
    const remedy = 'Give a class, a string or a symbol. If it is imported, look for an import circle.';
    throw new DagwrightError('INVALID_ARGUMENT', `${subject}, which is no token. ${remedy}`);
  }
  const isMain = call.worker === 'main';
  const holder = isMain ? 'the engine' : `worker ${quote(call.worker)}`;
  const remedy = isMain ? 'Give it one: createEngine({ container }).' : 'Export "container" from its tasks module.';
  throw new DagwrightError(
    'MISSING_DEPENDENCY',
    container === undefined
      ? `${subject}, but ${holder} has no container. ${remedy}`
      : `${subject}, which the container of ${holder} does not have. Register it there.`,
  );
}
