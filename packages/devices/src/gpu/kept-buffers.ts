/** A connection's buffers, one for each use. All its kernels use them in turn, since a GPU is slow to allocate. */
export class KeptBuffers<Use extends string, Buffer> {
  readonly #create: (use: Use, numbers: number) => Buffer;
  readonly #destroy: (buffer: Buffer) => void;
  readonly #kept = new Map<Use, { readonly buffer: Buffer; readonly numbers: number }>();

  constructor(create: (use: Use, numbers: number) => Buffer, destroy: (buffer: Buffer) => void) {
    this.#create = create;
    this.#destroy = destroy;
  }

  /** It has room for at least so many numbers, and holds whatever its last user left. */
  get(use: Use, numbers: number): Buffer {
    const kept = this.#kept.get(use);
    if (kept !== undefined && kept.numbers >= numbers) return kept.buffer;
    if (kept !== undefined && this.#kept.delete(use)) this.#destroy(kept.buffer);
    const buffer = this.#create(use, Math.max(numbers, 1));
    this.#kept.set(use, { buffer, numbers });
    return buffer;
  }

  clear(): void {
    const kept = [...this.#kept.values()];
    this.#kept.clear();
    for (const { buffer } of kept) this.#destroy(buffer);
  }
}
