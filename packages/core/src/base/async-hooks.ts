import type * as AsyncHooks from 'node:async_hooks';

/** Undefined in a browser. Not imported, so that bundlers need no shim for it. */
export const asyncHooks: typeof AsyncHooks | undefined = globalThis.process?.getBuiltinModule?.('node:async_hooks');
