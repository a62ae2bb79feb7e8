/*
 * One end of the link between a thread and its owner. A message through a port costs a system call on each side, and the
 * receiver must be woken: together several times what a small call takes. So small messages go through a mailbox, which
 * an end that expects one soon watches for a moment, between turns of its event loop. Messages are numbered, so they
 * are handled in order whichever way each came.
 */
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { nextTurn } from 'dagwright/core';
import { Mailbox } from '../shared/mailbox.js';
import { realNow } from '../shared/real-time.js';

/** The milliseconds for which messages are handled before the event loop gets a turn. */
const LONGEST_TURN = 5;
/** The milliseconds for which a mailbox is watched. */
const WATCH = 0.1;
const WATCH_FOR_A_CALL = 0.01;
const LONGEST_WATCH = 0.7;
/** In case the clock stands still, as a fake one does that was there before this module. */
const MOST_TURNS_WATCHED = 10_000;
/** Watching in vain takes a core from others, so each time it is left out for twice as long, up to this many messages. */
const MOST_WATCHES_SKIPPED = 255;

/** When the present turn of the event loop handled its first message, from any thread. */
let turnStart: number | undefined;

/** Node hands over a thousand messages in a row if they keep coming, and no timer fires meanwhile. */
function hasTurnLeft(): boolean {
  if (turnStart !== undefined) return realNow() - turnStart < LONGEST_TURN;
  turnStart = realNow();
  void nextTurn().then(() => (turnStart = undefined));
  return true;
}

export interface LinkEnd {
  readonly port: MessagePort;
  readonly incoming: SharedArrayBuffer;
  readonly outgoing: SharedArrayBuffer;
}

export function linkEnds(): [LinkEnd, LinkEnd] {
  const { port1, port2 } = new MessageChannel();
  const [there, back] = [new Mailbox().memory, new Mailbox().memory];
  return [
    { port: port1, incoming: back, outgoing: there },
    { port: port2, incoming: there, outgoing: back },
  ];
}

/** On the port, null only wakes the other end. */
type PortMessage<Message> = readonly [number: number, message: Message] | null;

export class ThreadLink<In, Out> {
  readonly #port: MessagePort;
  readonly #incoming: Mailbox;
  readonly #outgoing: Mailbox;
  readonly #handle: (message: In) => void;
  readonly #fromRow: (row: unknown[]) => In;
  readonly #backlog: NonNullable<PortMessage<In>>[] = [];
  #sent = 0;
  #handled = 0;
  #isCatchingUp = false;
  /** Until when the mailbox is watched, or NaN; and whether a loop is doing so. */
  #watchEnd = NaN;
  #isWatching = false;
  #penalty = 0;
  #skips = 0;

  constructor({ port, incoming, outgoing }: LinkEnd, handle: (message: In) => void, fromRow: (row: unknown[]) => In) {
    this.#port = port;
    this.#incoming = new Mailbox(incoming);
    this.#outgoing = new Mailbox(outgoing);
    this.#handle = handle;
    this.#fromRow = fromRow;
    port.on('message', (posted: PortMessage<In>) => {
      if (posted !== null) this.#backlog.push(posted);
      else this.#incoming.setWatched(this.#isWatching);
      this.#catchUp();
    });
  }

  /** Throws if the message cannot be cloned. */
  post(message: Out, transfer?: ArrayBuffer[]): void {
    this.#port.postMessage([this.#sent, message] satisfies PortMessage<Out>, transfer);
    this.#sent = (this.#sent + 1) | 0;
  }

  /** Sends a message in the form that `fromRow` reads, unless it has to be posted. */
  tryRow(row: readonly unknown[]): boolean {
    if (!this.#outgoing.write(this.#sent, row)) return false;
    this.#sent = (this.#sent + 1) | 0;
    if (this.#outgoing.mustWake()) this.#port.postMessage(null);
    return true;
  }

  /** A message may well come within microseconds, once the other end has dealt with so many calls. */
  expect(calls: number): void {
    this.#skips = Math.max(-1, this.#skips - 1);
    if (this.#skips >= 0) return;
    this.#watchEnd = realNow() + Math.min(WATCH + WATCH_FOR_A_CALL * calls, LONGEST_WATCH);
    if (!this.#isWatching) void this.#watch();
  }

  /** Handles every message that has been sent, now. */
  drain(): void {
    while (this.#handleNext(true));
  }

  async #watch(): Promise<void> {
    this.#incoming.setWatched((this.#isWatching = true));
    let turns = 0;
    do {
      await nextTurn();
      if (!this.#incoming.isEmpty) this.#catchUp();
    } while (realNow() < this.#watchEnd && ++turns < MOST_TURNS_WATCHED);
    if (!Number.isNaN(this.#watchEnd))
      this.#skips = this.#penalty = Math.min(2 * this.#penalty + 1, MOST_WATCHES_SKIPPED);
    this.#watchEnd = NaN;
    this.#incoming.setWatched((this.#isWatching = false));
    this.#catchUp();
  }

  #catchUp(): void {
    if (this.#isCatchingUp) return;
    while (this.#backlog.length > 0 || !this.#incoming.isEmpty) {
      if (!hasTurnLeft()) return this.#catchUpLater();
      if (!this.#handleNext(false)) return;
    }
  }

  #catchUpLater(): void {
    this.#isCatchingUp = true;
    void nextTurn().then(() => {
      this.#isCatchingUp = false;
      this.#catchUp();
    });
  }

  /** Says whether there was a message. Unless it `asksPort`, one that Node has yet to hand over does not count. */
  #handleNext(asksPort: boolean): boolean {
    let message: In | undefined;
    while (message === undefined) {
      const row = this.#incoming.read(this.#handled);
      if (row !== undefined) message = this.#fromRow(row);
      else if (this.#backlog.at(0)?.[0] === this.#handled) message = this.#backlog.shift()![1];
      else if (!this.#readPort(asksPort)) return false;
    }
    this.#handled = (this.#handled + 1) | 0;
    if (!Number.isNaN(this.#watchEnd)) this.#penalty >>= 1;
    this.#watchEnd = NaN;
    this.#handle(message);
    return true;
  }

  #readPort(asksPort: boolean): boolean {
    const posted = asksPort ? (receiveMessageOnPort(this.#port)?.message as PortMessage<In> | undefined) : undefined;
    if (posted === null) this.#incoming.setWatched(this.#isWatching);
    else if (posted !== undefined) this.#backlog.push(posted);
    return posted !== undefined;
  }
}
