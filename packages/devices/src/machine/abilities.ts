// What a kernel can do beyond `run` is not enumerable, so a wrapper that spreads it and has a `run` of its own sees every
// row, of whole columns.
import type { Awaitable, Job, Kernel, Piece } from 'dagwright/core';

/** A piece whose outputs may take a total for each group of rows, in place of the rows. */
export type ReduciblePiece = Piece & { readonly reduce?: boolean };

/** Gives a kernel whose `run` takes such pieces its `reduce`. */
export function withReduce(job: Job, kernel: Kernel & { run(piece: ReduciblePiece): Awaitable<void> }): Kernel {
  if (job.reduce === undefined) return kernel;
  return Object.defineProperty(kernel, 'reduce', { value: (piece: Piece) => kernel.run({ ...piece, reduce: true }) });
}

export function takingRanges(kernel: Kernel): Kernel {
  return Object.defineProperty(kernel, 'takesRanges', { value: true });
}
