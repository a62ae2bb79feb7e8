import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'bullmq';
import { describe } from 'dagwright/core';
import { EngineConnection, type Premises } from '../host/engine-connection.js';
import type { FromMachine, ToMachine } from '../protocol/messages.js';
import { decodeParts, encodeParts } from '../encoding/wire.js';
import type { Broker } from './broker.js';
import { inTime } from './in-time.js';
import type { Member } from './member.js';
import type { Tenure } from './membership.js';
import { conduitOver, type HangUp } from './link-over-pipe.js';
import type { Header, Pipe } from './pipe.js';
import type { BatchJob } from './queues.js';
import { answer, Transfers } from './peer-transfers.js';

const FLUSH_POLL = 10;

/** A job that is active for as long as its batch has not ended. */
interface OpenJob {
  readonly worker: string;
  readonly ended: Promise<void>;
  readonly end: () => void;
}

/** A worker process's dealings with one engine. */
interface Visit {
  readonly pipe: Pipe;
  /** By batch. */
  readonly jobs: Map<number, OpenJob>;
  connection?: EngineConnection | undefined;
}

/** A worker process as one member: it takes the jobs of its queue, from any engine. */
export class WorkerTenure implements Tenure {
  readonly #member: Member;
  readonly #broker: Broker;
  readonly #premises: Premises;
  readonly #transfers: Transfers;
  readonly #visits = new Map<string, Visit>();
  #taker: Worker<BatchJob> | undefined;
  #hasEnded = false;

  constructor(member: Member, broker: Broker, premises: Premises) {
    this.#member = member;
    this.#broker = broker;
    this.#premises = premises;
    this.#transfers = new Transfers(member, premises.shelf, broker.lease / 4);
  }

  async begin(): Promise<void> {
    if (this.#hasEnded) return;
    this.#taker = this.#member.queues.serve(this.#member.id, (job) => this.#take(job));
    await inTime(this.#taker.waitUntilReady(), this.#broker.lease);
  }

  letter(header: Header, bytes: Uint8Array): void {
    if (typeof header.pipe === 'string') return this.#transfers.letter(header, bytes);
    const known = this.#visits.get(header.from);
    const isNew = header.number === 0 && header.pipe > Number(known?.pipe.id ?? 0) && !this.#hasEnded;
    const visit = isNew ? this.#open(header.from, header.pipe) : known;
    if (visit === undefined || visit.pipe.id !== header.pipe) return;
    try {
      visit.pipe.receive(header, bytes);
    } catch (error) {
      dismiss(visit);
      visit.pipe.send(encodeParts({ type: 'hang-up', reason: describe(error) } satisfies HangUp));
    }
  }

  gone(peer: string): void {
    const visit = this.#visits.get(peer);
    this.#visits.delete(peer);
    if (visit !== undefined) dismiss(visit);
  }

  lapsed(): void {
    void this.end();
  }

  /** Resolves when Redis has every letter, or after a lease in which it took none. */
  async flush(): Promise<void> {
    const pipes = (): Pipe[] => Array.from(this.#visits.values(), ({ pipe }) => pipe).filter((pipe) => !pipe.isFlushed);
    for (let least = Infinity, waited = 0; pipes().length > 0 && waited < this.#broker.lease; waited += FLUSH_POLL) {
      const backlog = pipes().reduce((sum, pipe) => sum + pipe.backlog, 0);
      if (backlog < least) [least, waited] = [backlog, 0];
      await sleep(FLUSH_POLL);
    }
  }

  /** Stops the calls of every engine, and takes no more jobs. */
  async end(): Promise<void> {
    this.#hasEnded = true;
    const closing = this.#taker?.close(true);
    for (const peer of this.#visits.keys()) this.gone(peer);
    await closing;
  }

  #open(from: string, number: number): Visit {
    this.gone(from);
    const pipe = this.#member.openPipe(from, number, (parts) => this.#receive(visit, decodeParts(parts) as ToMachine));
    const visit: Visit = { pipe, jobs: new Map() };
    this.#visits.set(from, visit);
    return visit;
  }

  #receive(visit: Visit, message: ToMachine): void {
    const { pipe, jobs } = visit;
    if (message.type === 'attach') {
      const conduit = conduitOver(pipe, 0, (sent: FromMachine) => endJobs(jobs, sent));
      visit.connection = new EngineConnection(conduit, this.#premises, this.#transfers);
    } else if (message.type === 'fetch') {
      pipe.send(encodeParts(answer(this.#premises.shelf, message)));
    } else {
      visit.connection?.receive(message);
    }
  }

  /** A job that BullMQ delivers again waits for the batch that its first delivery started. */
  #take(job: BatchJob): Promise<void> | undefined {
    const visit = this.#visits.get(job.from);
    if (visit?.connection === undefined || visit.pipe.id !== job.pipe) return undefined;
    if (!visit.pipe.has(job.number!) && !visit.jobs.has(job.batch)) {
      let end!: () => void;
      const ended = new Promise<void>((resolve) => (end = resolve));
      visit.jobs.set(job.batch, { worker: job.worker, ended, end });
    }
    this.letter(job, Buffer.from(job.bytes, 'base64'));
    return visit.jobs.get(job.batch)?.ended;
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

function dismiss(visit: Visit): void {
  visit.connection?.close();
  visit.connection = undefined;
  for (const { end } of visit.jobs.values()) end();
  visit.jobs.clear();
}
