import { loadPeer } from 'dagwright/core';
import type { LibraryHandle } from 'koffi';

export type Koffi = typeof import('koffi');
export type ForeignFunction = ReturnType<LibraryHandle['func']>;

/** An OpenCL driver runs a whole compiler on its caller's stack, and koffi's default for a background call is 128 KB. */
const STACK_BYTES = 8 * 2 ** 20;

export async function loadKoffi(user: string): Promise<Koffi> {
  const { default: koffi } = await loadPeer<{ default: Koffi }>('koffi', user);
  try {
    if (!hasDeepStack(koffi)) koffi.config({ async_stack_size: STACK_BYTES });
  } catch {
    // Its settings are fixed once the application has loaded a library.
  }
  return koffi;
}

export function hasDeepStack(koffi: Koffi): boolean {
  return (koffi.config().async_stack_size ?? 0) >= STACK_BYTES;
}

/** Calls a C function on a thread of Node's pool. */
export function inBackground<Result>(foreign: ForeignFunction, ...args: unknown[]): Promise<Result> {
  return new Promise((resolve, reject) => {
    foreign.async(...args, (error: Error | null, result: Result) => (error ? reject(error) : resolve(result)));
  });
}
