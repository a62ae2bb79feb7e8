import { setTimeout as sleep } from 'node:timers/promises';
import { inTime } from '#redis';
import type { Worker } from 'bullmq';
import { describe } from 'dagwright/core';
import type { HostContext } from '../host/endpoint.js';
import { EngineConnection } from '../host/engine-connection.js';
import type { FromMachine, ToMachine } from '../protocol/messages.js';
import { decodeParts, encodeParts } from '../encoding/wire.js';
import type { Broker } from './broker.js';
import type { Member } from './member.js';
import type { MemberHandler } from './membership.js';
import { linkOverPipe, type HangUp } from './link-over-pipe.js';
import type { Header, Pipe } from './pipe.js';
import type { BatchJob } from './queues.js';
import { answer, PeerTransfers } from './peer-transfers.js';

const FLUSH_POLL = 10;

/** A job that is active for as long as its batch has not ended. */
interface OpenJob {
  readonly worker: string;
  readonly ended: Promise<void>;
  readonly end: () => void;
}

/** A worker process's state for one engine. */
interface EngineLink {
  readonly pipe: Pipe;
  /** By batch. */
  readonly jobs: Map<number, OpenJob>;
  connection?: EngineConnection | undefined;
}

/** A worker process's work during one lease: it takes the jobs of its queue, from any engine. */
export class WorkerSide implements MemberHandler {
  readonly #member: Member;
  readonly #broker: Broker;
  readonly #context: HostContext;
  readonly #transfers: PeerTransfers;
  readonly #engines = new Map<string, EngineLink>();
  #queueWorker: Worker<BatchJob> | undefined;
  #hasEnded = false;

  constructor(member: Member, broker: Broker, context: HostContext) {
    this.#member = member;
    this.#broker = broker;
    this.#context = context;
    this.#transfers = new PeerTransfers(member, context.localValues, broker.lease / 4);
  }

  async begin(): Promise<void> {
    if (this.#hasEnded) return;
    this.#queueWorker = this.#member.queues.serve(this.#member.id, (job) => this.#take(job));
    await inTime(this.#queueWorker.waitUntilReady(), this.#broker.lease);
  }

  packet(header: Header, bytes: Uint8Array): void {
    if (typeof header.pipe === 'string') return this.#transfers.packet(header, bytes);
    const known = this.#engines.get(header.from);
    const isNew = header.number === 0 && header.pipe > Number(known?.pipe.id ?? 0) && !this.#hasEnded;
    const engine = isNew ? this.#open(header.from, header.pipe) : known;
    if (engine === undefined || engine.pipe.id !== header.pipe) return;
    try {
      engine.pipe.receive(header, bytes);
    } catch (error) {
      disconnect(engine);
      engine.pipe.send(encodeParts({ type: 'hang-up', reason: describe(error) } satisfies HangUp));
    }
  }

  gone(peer: string): void {
    const engine = this.#engines.get(peer);
    this.#engines.delete(peer);
    if (engine !== undefined) disconnect(engine);
  }

  lapsed(): void {
    void this.end();
  }

  /** Resolves when Redis has every packet, or after a lease in which it took none. */
  async flush(): Promise<void> {
    const pipes = (): Pipe[] =>
      Array.from(this.#engines.values(), ({ pipe }) => pipe).filter((pipe) => !pipe.isFlushed);
    for (let least = Infinity, waited = 0; pipes().length > 0 && waited < this.#broker.lease; waited += FLUSH_POLL) {
      const backlog = pipes().reduce((sum, pipe) => sum + pipe.backlog, 0);
      if (backlog < least) [least, waited] = [backlog, 0];
      await sleep(FLUSH_POLL);
    }
  }

  /** Stops the calls of every engine, and takes no more jobs. */
  async end(): Promise<void> {
    this.#hasEnded = true;
    const closing = this.#queueWorker?.close(true);
    for (const peer of this.#engines.keys()) this.gone(peer);
    await closing;
  }

  #open(from: string, number: number): EngineLink {
    this.gone(from);
    const pipe = this.#member.openPipe(from, number, (parts) => this.#receive(engine, decodeParts(parts) as ToMachine));
    const engine: EngineLink = { pipe, jobs: new Map() };
    this.#engines.set(from, engine);
    return engine;
  }

  #receive(engine: EngineLink, message: ToMachine): void {
    const { pipe, jobs } = engine;
    if (message.type === 'attach') {
      const link = linkOverPipe(pipe, 0, (sent: FromMachine) => endJobs(jobs, sent));
      engine.connection = new EngineConnection(link, this.#context, this.#transfers);
    } else if (message.type === 'fetch') {
      pipe.send(encodeParts(answer(this.#context.localValues, message)));
    } else {
      engine.connection?.receive(message);
    }
  }

  /** A job that BullMQ delivers again waits for the batch that its first delivery started. */
  #take(job: BatchJob): Promise<void> | undefined {
    const engine = this.#engines.get(job.from);
    if (engine?.connection === undefined || engine.pipe.id !== job.pipe) return undefined;
    if (!engine.pipe.has(job.number!) && !engine.jobs.has(job.batch)) {
      let end!: () => void;
      const ended = new Promise<void>((resolve) => (end = resolve));
      engine.jobs.set(job.batch, { worker: job.worker, ended, end });
    }
    this.packet(job, Buffer.from(job.bytes, 'base64'));
    return engine.jobs.get(job.batch)?.ended;
  }
}

function endJobs(jobs: Map<number, OpenJob>, sent: FromMachine): undefined {
  const end = (batch: number): void => {
    jobs.get(batch)?.end();
    jobs.delete(batch);
  };
  if (sent.type === 'outcomes' && sent.end) end(sent.batch);
  if (sent.type === 'lost') for (const [batch, { worker }] of jobs) if (worker === sent.worker) end(batch);
}

function disconnect(engine: EngineLink): void {
  engine.connection?.close();
  engine.connection = undefined;
  for (const { end } of engine.jobs.values()) end();
  engine.jobs.clear();
}
