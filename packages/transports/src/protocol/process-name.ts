import { hostname } from 'node:os';

/** What an engine is called in a cluster's status. */
export function processName(): string {
  return `${hostname()}:${process.pid}`;
}
