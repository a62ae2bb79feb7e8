import type { Allocator } from 'dagwright/core';

/** Each ready node goes to the first worker with room. That is what the engine does when an allocator says nothing. */
export function firstFit(): Allocator {
  return { name: 'first-fit' };
}
