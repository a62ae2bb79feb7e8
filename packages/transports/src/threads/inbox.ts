import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { nextTurn } from 'dagwright/core';

/** The milliseconds for which messages are handled before the event loop gets a turn. */
const LONGEST_TURN = 5;

/** When the present turn of the event loop handled its first message, from any thread. */
let turnStart: number | undefined;

function hasTurnLeft(): boolean {
  if (turnStart !== undefined) return performance.now() - turnStart < LONGEST_TURN;
  turnStart = performance.now();
  void nextTurn().then(() => (turnStart = undefined));
  return true;
}

/** The messages of a port. Node hands over a thousand in a row if they keep coming, and no timer fires meanwhile. */
export class Inbox<Message> {
  readonly #port: MessagePort;
  readonly #handle: (message: Message) => void;
  readonly #backlog: Message[] = [];

  constructor(port: MessagePort, handle: (message: Message) => void) {
    this.#port = port;
    this.#handle = handle;
    port.on('message', (message: Message) => {
      if (this.#backlog.length === 0 && hasTurnLeft()) handle(message);
      else if (this.#backlog.push(message) === 1) void nextTurn().then(() => this.#catchUp());
    });
    port.unref();
  }

  /** Handles every message that has been posted, now. */
  drain(): void {
    for (;;) {
      const message = this.#backlog.shift() ?? (receiveMessageOnPort(this.#port)?.message as Message | undefined);
      if (message === undefined) return;
      this.#handle(message);
    }
  }

  #catchUp(): void {
    while (this.#backlog.length > 0 && hasTurnLeft()) this.#handle(this.#backlog.shift()!);
    if (this.#backlog.length > 0) void nextTurn().then(() => this.#catchUp());
  }
}
