import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { DagwrightError, describe, type ErrorCode } from 'dagwright/core';
import { decodeParts, encodeParts } from '../../encoding/wire.js';
import { FrameWriter } from './frame-writer.js';
import { FrameReader, Kind, LARGEST_FRAME, LARGEST_GREETING, protocolError } from './frames.js';
import { handshake, type Handshake, type Role } from './handshake.js';
import { Assembler } from './parts.js';

/** The milliseconds that a connection has to be made and to prove itself. */
export const HANDSHAKE_TIMEOUT = 3000;
/** The milliseconds that a refused peer has to read why. */
const REFUSAL_GRACE = 250;
/** The milliseconds that a peer has to close its side, once all has been written. */
const LINGER = 2000;
/** A peer is dead after so many beats in silence. Counting beats, not time, forgives a pause of this process. */
const BEATS = 5;
const NOTHING = new Uint8Array();
const REFUSALS: readonly string[] = ['UNAUTHORIZED', 'VERSION_MISMATCH', 'OVERLOADED', 'TIMEOUT'] satisfies ErrorCode[];

export interface LinkSettings {
  readonly token: string | undefined;
  /** The milliseconds of silence after which the peer counts as gone. */
  readonly heartbeatTimeout: number;
}

export interface LinkOwner<Incoming> {
  /** Both sides have proved that they know the token. */
  opened(): void;
  /** If it throws, the link is closed. */
  message(message: Incoming): void;
  /** Called once. The error's message is a phrase. */
  closed(error: DagwrightError): void;
}

/** One connection: its handshake, its heartbeats, and whole messages in both directions. */
export class Link<Incoming, Outgoing> {
  /** The shortest round trip that `measure` saw, in milliseconds. */
  latency = Infinity;
  readonly #socket: Socket;
  readonly #settings: LinkSettings;
  readonly #owner: LinkOwner<Incoming>;
  readonly #reader: FrameReader;
  readonly #writer: FrameWriter;
  readonly #assembler = new Assembler();
  readonly #sink = {
    limit: LARGEST_GREETING,
    placeFor: (kind: number, length: number) => (kind === Kind.DATA ? this.#assembler.place(length) : undefined),
    frame: (kind: number, payload: Uint8Array) => this.#frame(kind, payload),
  };
  #state: 'greeting' | 'open' | 'closed' = 'greeting';
  #handshake: Handshake | undefined;
  #onPong: (() => void) | undefined;
  #timer: NodeJS.Timeout;
  #silentBeats = 0;
  #stalledBeats = 0;

  constructor(socket: Socket, settings: LinkSettings, owner: LinkOwner<Incoming>) {
    this.#socket = socket;
    this.#settings = settings;
    this.#owner = owner;
    this.#reader = new FrameReader(this.#sink);
    this.#writer = new FrameWriter(socket);
    this.#timer = this.#every(HANDSHAKE_TIMEOUT);
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('drain', () => (this.#silentBeats = this.#stalledBeats = 0));
    socket.on('error', (cause) => this.#drop(socketError(socket, cause)));
    socket.on('close', () => {
      const hint = this.#state === 'greeting' ? ' during the handshake. Check that both sides or neither use TLS' : '';
      this.#drop(new DagwrightError('UNREACHABLE', `the connection was closed${hint}`));
    });
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get isSilent(): boolean {
    return this.#silentBeats > 1;
  }

  /** The bytes that wait to be written. */
  get backlog(): number {
    return this.#writer.backlog;
  }

  /** Starts the handshake, once the socket is connected. */
  greet(role: Role): void {
    const secure = 'encrypted' in this.#socket ? (this.#socket as TLSSocket) : undefined;
    const binding = secure?.exportKeyingMaterial(32, 'EXPORTER-dagwright', Buffer.from('link')) ?? NOTHING;
    this.#handshake = handshake(role, { token: this.#settings.token, binding });
    this.#greeted(NOTHING);
  }

  /** Times a few round trips. The first ones run cold code, and are far slower than the rest. */
  measure(done: () => void, trips = 4): void {
    const start = performance.now();
    this.#onPong = () => {
      this.#onPong = undefined;
      this.latency = Math.min(this.latency, performance.now() - start);
      if (trips > 1) this.measure(done, trips - 1);
      else done();
    };
    this.#signal(Kind.PING);
  }

  read(chunk: Uint8Array): void {
    if (this.#state === 'closed') return;
    if (this.#state === 'open') this.#silentBeats = 0;
    try {
      this.#reader.push(chunk);
    } catch (error) {
      this.refuse(
        error instanceof DagwrightError ? error : protocolError(`a message is malformed (${describe(error)})`),
      );
    }
  }

  send(message: Outgoing, parts: readonly Uint8Array[] = encodeParts(message)): void {
    if (this.#state === 'open') this.#writer.message(parts);
  }

  /** Tells the peer why, and closes. */
  refuse(error: DagwrightError): void {
    if (this.#state === 'closed') return;
    this.#writer.frame(Kind.REFUSAL, Buffer.from(`${error.code} ${error.message}`).subarray(0, LARGEST_GREETING));
    this.#socket.end();
    setTimeout(() => this.#socket.destroy(), REFUSAL_GRACE).unref();
    this.#finish(error);
  }

  /** Closes after what was sent has been written. */
  end(): void {
    if (this.#state !== 'open') return this.destroy();
    this.#socket.once('finish', () => setTimeout(() => this.destroy(), LINGER).unref());
    this.#writer.end();
  }

  destroy(): void {
    this.#drop(new DagwrightError('CLOSED', 'the connection was closed'));
  }

  #frame(kind: number, payload: Uint8Array): void {
    if (this.#state === 'closed') return;
    if (kind === Kind.REFUSAL) return this.#drop(readRefusal(payload));
    if (this.#state === 'greeting') {
      if (kind !== Kind.GREETING) throw protocolError('a frame came before the handshake');
      return this.#greeted(payload);
    }
    if (kind === Kind.PONG) return this.#onPong?.();
    if (kind === Kind.PING) return this.#signal(Kind.PONG);
    const parts = this.#assembler.take(kind, payload);
    if (parts !== undefined) this.#owner.message(decodeParts(parts) as Incoming);
  }

  #greeted(greeting: Uint8Array): void {
    const { done, value } = this.#handshake!.next(greeting);
    if (value !== undefined) this.#writer.frame(Kind.GREETING, value);
    if (done !== true) return;
    this.#state = 'open';
    this.#sink.limit = LARGEST_FRAME;
    this.#silentBeats = 0;
    clearInterval(this.#timer);
    this.#timer = this.#every(this.#settings.heartbeatTimeout);
    this.#owner.opened();
  }

  #every(timeout: number): NodeJS.Timeout {
    return setInterval(() => this.#beat(timeout), Math.min(timeout / BEATS, 2 ** 31 - 1)).unref();
  }

  #beat(timeout: number): void {
    if (this.#socket.writableNeedDrain) this.#stalledBeats++;
    if (this.#state === 'greeting') {
      if (++this.#silentBeats >= BEATS)
        this.refuse(new DagwrightError('TIMEOUT', `the handshake took over ${timeout} ms`));
    } else if (++this.#silentBeats > BEATS || this.#stalledBeats > BEATS) {
      const fault = this.#silentBeats > BEATS ? 'was silent' : 'read nothing';
      this.#drop(new DagwrightError('TIMEOUT', `the peer ${fault} for ${timeout} ms, which is the "heartbeatTimeout"`));
    } else {
      this.#signal(Kind.PING);
    }
  }

  /** A peer that does not read is sent nothing that would pile up. */
  #signal(kind: number): void {
    if (!this.#socket.writableNeedDrain) this.#writer.frame(kind, NOTHING);
  }

  #drop(error: DagwrightError): void {
    this.#socket.destroy();
    this.#finish(error);
  }

  #finish(error: DagwrightError): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    clearInterval(this.#timer);
    this.#owner.closed(error);
  }
}

export function socketError(socket: Socket, cause: Error & { code?: string; reason?: string }): DagwrightError {
  const isTls = cause.code?.startsWith('ERR_SSL_') === true || Boolean((socket as TLSSocket).authorizationError);
  if (!isTls) return new DagwrightError('UNREACHABLE', cause.message || (cause.code ?? describe(cause)), { cause });
  const remedy = 'Check that both sides use TLS, and that each "ca" vouches for the other side';
  return new DagwrightError('PROTOCOL_ERROR', `TLS failed (${cause.reason ?? cause.message}). ${remedy}`, { cause });
}

/** The peer may be anyone, so only printable text of it reaches a log. */
function readRefusal(payload: Uint8Array): DagwrightError {
  const text = Buffer.from(payload).toString('latin1', 0, LARGEST_GREETING);
  const [code, ...words] = text.replaceAll(/[^ -~]/g, '?').split(' ');
  return new DagwrightError(REFUSALS.includes(code) ? (code as ErrorCode) : 'PROTOCOL_ERROR', words.join(' '));
}
