import type { Operation, Rewriting, Rule } from 'dagwright/core';
import { mix } from '../equality/hash.js';

export const SEED: Rule = { expected: 'a whole number', accepts: Number.isSafeInteger };

/** Numbers from 0 up to 1, the same for the same seed. */
export function seededRandom(seed: number): () => number {
  const key = mix(mix(1, seed), seed / 2 ** 32);
  let count = 0;
  return () => (mix(mix(key, count++), key) >>> 0) / 2 ** 32;
}

/** Either kind is as likely as the other, since splits usually far outnumber reductions. */
export function randomOperation(rewriter: Rewriting, random: () => number): Operation | undefined {
  const kinds = [rewriter.operations('reduce'), rewriter.operations('split')].filter((list) => list.length > 0);
  const operations = kinds.at(Math.floor(random() * kinds.length));
  return operations?.[Math.floor(random() * operations.length)];
}
