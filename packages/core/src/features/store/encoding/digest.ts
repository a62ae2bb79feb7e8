/*
 * Equal values must have equal keys, whichever of their parts are shared. Writing a shared part out each time can take
 * exponential room, so what is hashed is a Merkle form: a part that is large stands as its own hash, and a reference as
 * the part that it refers to. Only a part that leads into a cycle is still referred to, by its position among such parts.
 *
 * For a value with no shared or large part, that form is the stored one.
 */
import type { ByteWriter } from './byte-writer.js';
import { Tag } from './tags.js';
import type { Outline } from './write-value.js';

/** SHA-256, in hexadecimal. */
export type Hash = (data: string | Uint8Array) => string;

/** Keys depend on it. A reference costs up to so many bytes, and a larger part a hash. */
const LARGEST_SPELT_OUT = 192;

interface OpenPart {
  readonly part: number;
  readonly start: number;
  readonly position: number;
  isCyclic: boolean;
}

/** The hash of the Merkle form. Undefined if that is `bytes` itself. `out` is empty, and is left to be cleared. */
export function digestOf(bytes: Uint8Array, outline: Outline, out: ByteWriter, hash: Hash): string | undefined {
  const { starts, ends, targets } = outline;
  const referred = new Set(targets.filter((target) => target >= 0));
  const parts = partsToRewrite(outline, referred);
  if (parts.length === 0) return undefined;
  /** For each part that has been met: its position, or its form once it is known to lead into no cycle. */
  const met = new Map<number, number | Uint8Array>();
  const open: OpenPart[] = [{ part: 0, start: 0, position: 0, isCyclic: false }];
  let positions = 1;
  let copied = 0;
  const copyUpTo = (end: number): void => out.append(bytes.subarray(copied, (copied = end)));

  const closeUpTo = (end: number): void => {
    while (open.length > 1 && ends[open.at(-1)!.part] <= end) {
      const { part, start, position, isCyclic } = open.pop()!;
      copyUpTo(ends[part]);
      open.at(-1)!.isCyclic ||= isCyclic;
      if (isCyclic) continue;
      if (out.length - start > LARGEST_SPELT_OUT) {
        const digest = hash(out.written.subarray(start));
        out.truncate(start);
        out.count(Tag.digest);
        out.text(digest);
      }
      if (referred.has(part)) met.set(part, out.written.slice(start));
      positions = position;
    }
  };

  met.set(0, 0);
  for (const part of parts) {
    closeUpTo(starts[part]);
    copyUpTo(starts[part]);
    if (targets[part] < 0) {
      met.set(part, positions);
      open.push({ part, start: out.length, position: positions++, isCyclic: false });
      continue;
    }
    const target = met.get(targets[part])!;
    copied = ends[part];
    if (typeof target === 'number') {
      out.count(Tag.reference);
      out.count(target);
      open.at(-1)!.isCyclic = true;
    } else {
      out.append(target);
    }
  }
  closeUpTo(bytes.length);
  copyUpTo(bytes.length);
  return hash(out.written);
}

/** In order, all parts but the root that are large, are a reference, hold one, or are referred to. */
function partsToRewrite({ starts, ends, targets }: Outline, referred: ReadonlySet<number>): number[] {
  const parts: number[] = [];
  let nextReference = Infinity;
  for (let part = starts.length - 1; part > 0; part--) {
    if (targets[part] >= 0) nextReference = starts[part];
    if (nextReference < ends[part] || ends[part] - starts[part] > LARGEST_SPELT_OUT || referred.has(part))
      parts.push(part);
  }
  return parts.reverse();
}
