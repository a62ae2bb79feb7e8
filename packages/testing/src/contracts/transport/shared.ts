import { threadId } from 'node:worker_threads';

/** Depends on every argument, and on their order. */
export function mix(...parts: number[]): number {
  return parts.reduce((hash, part) => (hash * 31 + part) % 1_000_003, 7);
}

export function whereAmI(): string {
  return `${process.pid}:${threadId}`;
}
