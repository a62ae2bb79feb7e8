// Runs that share a signal share one listener on it, since Node warns of a leak at the eleventh.

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

export function listen(signal: AbortSignal, listener: () => void): void {
  if (!listeners.has(signal)) {
    listeners.set(signal, new Set());
    signal.addEventListener('abort', notify);
  }
  listeners.get(signal)!.add(listener);
}

export function unlisten(signal: AbortSignal, listener: () => void): void {
  const known = listeners.get(signal);
  if (known?.delete(listener) !== true || known.size > 0) return;
  listeners.delete(signal);
  signal.removeEventListener('abort', notify);
}

function notify(this: AbortSignal): void {
  for (const listener of listeners.get(this) ?? []) listener();
}
