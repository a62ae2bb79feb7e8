import type { Task } from '../../../graph/task.js';
import type { Codec } from '../encoding/codec.js';
import { calleeText } from './call-text.js';

const fingerprints = new WeakMap<Task, string>();

/** The hash of the source of a task's `run` and `setup`. Empty for a task with a `version`, which goes by that alone. */
export function fingerprintOf(task: Task, codec: Codec): string {
  if (task.version !== undefined) return '';
  let fingerprint = fingerprints.get(task);
  if (fingerprint === undefined)
    fingerprints.set(task, (fingerprint = fingerprintOfCode([task.run, task.setup], codec)));
  return fingerprint;
}

/** What stands for a task in the keys of the cache. */
export function codeOf(task: Task, codec: Codec): string {
  return calleeText(task) + fingerprintOf(task, codec);
}

/** Line ends differ between checkouts of the same code. */
export function fingerprintOfCode(functions: readonly unknown[], codec: Codec): string {
  return codec.hash(JSON.stringify(functions.map((code) => String(code).replaceAll('\r\n', '\n')))).slice(0, 32);
}
