import type { Socket } from 'node:net';
import { nextTurn } from 'dagwright/core';
import { headerOf, LARGEST_FRAME } from './frames.js';
import { framesOf, type Frame } from './parts.js';

/** The bytes that are handed to the socket before the event loop gets a turn. */
const BURST = 4 * LARGEST_FRAME;

/** Taken now, since fake timers replace it. */
const nextTick = process.nextTick.bind(process);

/** Writes messages in order, and no faster than the peer reads. A large value is never copied to wait its turn. */
export class FrameWriter {
  /** The bytes of messages that the socket has yet to be given. */
  backlog = 0;
  readonly #socket: Socket;
  readonly #queue: { readonly frames: Iterator<Frame, void>; readonly bytes: number }[] = [];
  #isCorked = false;
  #isWaiting = false;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Goes ahead of the messages that wait. All that is written in one tick leaves in one system call. */
  frame(kind: number, payload: Uint8Array): void {
    if (!this.#socket.writable) return;
    if (!this.#isCorked) {
      this.#isCorked = true;
      this.#socket.cork();
      nextTick(() => {
        this.#isCorked = false;
        this.#socket.uncork();
      });
    }
    this.#socket.write(headerOf(kind, payload));
    if (payload.length > 0) this.#socket.write(payload);
  }

  message(parts: readonly Uint8Array[]): void {
    const bytes = parts.reduce((sum, part) => sum + part.length, 0);
    this.backlog += bytes;
    this.#queue.push({ frames: framesOf(parts), bytes });
    if (!this.#isWaiting) this.#pump();
  }

  /** Ends the connection after the messages that wait. */
  end(): void {
    this.#queue.push({ frames: { next: () => (this.#socket.end(), { done: true, value: undefined }) }, bytes: 0 });
    if (!this.#isWaiting) this.#pump();
  }

  #pump(): void {
    this.#isWaiting = false;
    try {
      while (this.#queue.length > 0 && this.#socket.writable) {
        if (this.#socket.writableLength >= BURST) {
          this.#isWaiting = true;
          this.#socket.once('drain', () => void nextTurn().then(() => this.#pump()));
          return;
        }
        const next = this.#queue[0].frames.next();
        if (next.done === true) this.backlog -= this.#queue.shift()!.bytes;
        else this.frame(...next.value);
      }
    } catch (error) {
      // A buffer was detached while it waited, and half a message cannot be taken back.
      this.#socket.destroy(error as Error);
    }
  }
}
