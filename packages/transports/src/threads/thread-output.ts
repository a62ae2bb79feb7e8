import type { Output } from './thread-messages.js';

type Chunk = { readonly chunk: string | Uint8Array; readonly encoding: BufferEncoding };

/**
 * Sends what this thread writes to stdout and stderr through `post`, at once. Node's own way holds each write back until
 * the last is acknowledged, which a thread that spins, or is stopped, never hears.
 */
export async function forwardOutput(post: (message: Output) => void): Promise<void> {
  for (const name of ['stdout', 'stderr'] as const) {
    const stream = process[name];
    while (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
    // oxlint-disable-next-line no-underscore-dangle -- Node's name.
    stream._writev = (chunks: Chunk[], done) => {
      // A copy has its own bytes alone, which a pooled Buffer does not.
      for (const { chunk, encoding } of chunks)
        post({
          type: 'output',
          stream: name,
          chunk: typeof chunk === 'string' ? chunk : new Uint8Array(chunk),
          encoding,
        });
      done();
    };
  }
}
