import { DagwrightError, quote, RemoteValue, sizeOf } from 'dagwright/core';
import type { Batch, Resources, TaskVersion, ToWorker } from 'dagwright/core';
import { MachineConnection, type Cluster } from '../client/machine-connection.js';
import { encodeMessage, packMessage } from '../encoding/pack-message.js';
import type { MessageLink } from '../protocol/message-link.js';
import type { Welcome } from '../protocol/messages.js';
import { handedBack } from '../runtime/handed-back.js';
import type { Bullmq } from './broker.js';
import { Demand } from './demand.js';
import type { Member, MemberHandler } from './member.js';
import type { FromEngineSide, FromWorkerSide } from './messages.js';
import { isWithdrawal, OpenJobs, type OpenJob } from './open-jobs.js';
import { Queues, type OpenQueue } from './queues.js';
import { classOf } from './work-class.js';

/** A batch and its outcomes take so many round trips to Redis, and so many milliseconds in BullMQ's code. */
const TRIPS = 4;
const QUEUE_LATENCY = 0.7;
/** The most bytes of values in a job, and of the whole batch. BullMQ keeps them as JSON. */
const LARGEST_VALUES = 32 * 1024;
const LARGEST_JOB = 256 * 1024;

/** The engine's state for one worker process. */
interface Machine {
  readonly link: MessageLink<FromEngineSide>;
  readonly connection: MachineConnection;
  readonly resources: Resources;
  generation?: string;
}

/** An engine's work during one lease: it adds a job for each batch, and hears from the workers that take them. */
export class EngineSide implements MemberHandler {
  readonly member: Member;
  readonly #cluster: Cluster;
  readonly #queues: Queues;
  readonly #jobs: OpenJobs;
  readonly #demand: Demand;
  /** By member. */
  readonly #machines = new Map<string, Machine>();
  /** Keys of repeated values that the engine has given up, and that a batch which waits may have. */
  readonly #forgotten = new Set<number>();
  readonly #onChange: () => void;

  /** `onChange` hears when the roster has been read, and when a machine has answered. */
  constructor(member: Member, bullmq: Bullmq, cluster: Cluster, onChange: () => void) {
    this.member = member;
    this.#cluster = cluster;
    this.#onChange = onChange;
    this.#queues = new Queues(member, bullmq);
    this.#demand = new Demand(member);
    this.#jobs = new OpenJobs(member, {
      isSettled: () => [...this.#machines.values()].every(({ generation }) => generation === member.roster.generation),
      withdrawn: (job) => this.#handBack(job),
    });
  }

  get isContested(): boolean {
    return this.#queues.areContested;
  }

  has(machine: string): boolean {
    return this.#machines.has(machine);
  }

  // What the engine asks.

  enqueue(batch: Batch, tasks: readonly TaskVersion[]): void {
    this.#jobs.add(this.#queueFor(tasks[0], batch.cost), batch, { tasks, bytes: this.#encode(batch) });
  }

  dequeue(batch: number): void {
    const job = this.#jobs.get(batch);
    if (job !== undefined) this.#hold(job, { type: 'recall', batch, keep: 0 });
  }

  send(worker: string, message: ToWorker): void {
    const connection = this.#cluster.routes.get(worker);
    if (connection === undefined) return;
    if (message.type === 'batch') {
      const target = { worker, slot: message.slot, epoch: connection.epochOf(worker, message.slot) };
      const data = { tasks: [], target, bytes: this.#encode(message) };
      this.#jobs.add(this.#queues.ofMachine(connection.address), message, data).machine = connection.address;
      return;
    }
    const job = message.type === 'answer' ? undefined : this.#jobs.get(message.batch);
    if (job?.isTaken === false) this.#hold(job, message);
    else connection.send(worker, message);
  }

  forgetValues(keys: readonly number[]): void {
    for (const key of keys) this.#forgotten.add(key);
    if (this.#forgotten.size === 0) return;
    const unused = new Set(this.#forgotten);
    for (const { body } of this.#jobs.all) for (const { key } of body?.repeated ?? []) unused.delete(key);
    for (const key of unused) this.#forgotten.delete(key);
    for (const { connection } of this.#machines.values()) connection.forgetValues([...unused]);
  }

  showDemand(): void {
    if (this.member.hasEnded) return;
    const waiting = (this.#cluster.host.waiting?.() ?? []).filter(({ lacks }) => lacks !== undefined);
    this.#demand.show(waiting.map(({ task, cost, nodes }) => [this.#queueFor(task, cost), nodes]));
  }

  // What its member hears.

  describe(): ReturnType<MemberHandler['describe']> {
    return { ...this.#queues.describe(), activity: { waiting: this.#cluster.host.waiting?.() ?? [] } };
  }

  renewed(isBeat: boolean): void {
    this.#onChange();
    if (!isBeat) return;
    void this.#jobs.review();
    this.showDemand();
    this.forgetValues([]);
    this.#queues.closeIdle();
  }

  message(from: string, message: FromWorkerSide): void {
    if (message.type === 'welcome') return this.#welcome(from, message);
    const machine = this.#machines.get(from);
    if (machine === undefined) return;
    if (message.type === 'generation') return void (machine.generation = message.generation);
    if (message.type === 'taken') return this.#taken(from, machine, message);
    if (message.type === 'returned') return this.#returned(this.#jobs.get(message.batch), message.hasStalled);
    if (message.type === 'lost') this.#endJobs(({ worker }) => worker === message.worker);
    const job = message.type === 'outcomes' && message.end ? this.#jobs.get(message.batch) : undefined;
    if (job?.machine === from) this.#jobs.end(job);
    machine.connection.receive(message);
    if (message.type === 'outcomes' && message.failures !== undefined)
      void this.#jobs.removed().then(() => machine.link.send({ type: 'resume', batch: message.batch }));
  }

  gone(peer: string): void {
    const { connection } = this.#machines.get(peer) ?? {};
    if (connection?.hasWorkers === true) {
      const message = `Machine ${quote(connection.machine)} was lost: its lease on Redis at ${this.member.broker.server.host} ended.`;
      this.#cluster.host.warn(new DagwrightError('WORKER_LOST', message));
    }
    this.#drop(peer, new DagwrightError('WORKER_LOST', 'its lease ended'));
  }

  lapsed(error: DagwrightError): void {
    for (const peer of this.#machines.keys()) this.#drop(peer, error);
    // With no worker left, the engine adds none in their place.
    for (const job of this.#jobs.all) this.#handBack(job);
  }

  #queueFor(task: TaskVersion, cost: Resources): OpenQueue {
    const machines = Array.from(this.#machines.values(), ({ resources }) => resources);
    return this.#queues.ofClass(classOf(task, cost, this.#cluster.codec?.name, machines));
  }

  /** Undefined if the batch is large, or has values that a machine may have already. */
  #encode(batch: Batch): string | undefined {
    const { values, layout, repeated } = batch;
    if (repeated !== undefined || values.some((value) => value instanceof RemoteValue)) return undefined;
    const sizeOfObjects = (sum: number, value: unknown): number =>
      sum + (typeof value === 'number' ? 0 : sizeOf(value));
    if (values.reduce(sizeOfObjects, layout.reduce(sizeOfObjects, 0)) > LARGEST_VALUES) return undefined;
    const [bytes, ...attachments] = encodeMessage(packMessage(batch, this.#cluster.codec));
    return attachments.length > 0 || bytes.length > LARGEST_JOB ? undefined : (bytes as Buffer).toString('base64');
  }

  #hold(job: OpenJob, message: ToWorker): void {
    job.held.push(message);
    if (isWithdrawal(message)) this.#jobs.withdraw(job);
  }

  #welcome(peer: string, welcome: Welcome): void {
    for (const [other, { connection }] of this.#machines) if (connection.machine === welcome.machine) this.gone(other);
    const link = this.member.mail.linkTo<FromEngineSide>(
      peer,
      TRIPS * this.member.roster.roundTrip + QUEUE_LATENCY,
      (sent) => {
        const job = sent.type === 'batch' ? this.#jobs.get(sent.id) : undefined;
        if (job !== undefined) job.body = undefined;
      },
    );
    const connection = new MachineConnection(link, peer, welcome, this.#cluster);
    this.#machines.set(peer, { link, connection, resources: welcome.offers[0]?.resources ?? {} });
    // Before the batches that are about to come. The next beat shows what is left.
    this.#demand.show([]);
    for (const offer of welcome.offers) connection.join(offer);
    this.#onChange();
  }

  #taken(peer: string, { connection }: Machine, { batch, worker, slot }: FromWorkerSide & { type: 'taken' }): void {
    const job = this.#jobs.get(batch);
    const cancel = (): void => {
      connection.send(worker, { type: 'cancel', batch, code: 'ABORTED', reason: 'The engine has given up the batch.' });
      connection.send(worker, { type: 'kill', batch });
    };
    if (job === undefined || job.isTaken) return cancel();
    const isShared = job.machine === undefined;
    Object.assign(job, { isTaken: true, machine: peer, worker });
    // The worker must have the batch before it hears more of it, and the engine may speak as soon as it knows.
    if (job.body !== undefined && !job.held.some(isWithdrawal) && !connection.lacksValuesOf(job.body)) {
      connection.send(worker, job.body);
      this.forgetValues([]);
    }
    const { body } = job;
    if (body !== undefined) {
      cancel();
      this.#jobs.end(job);
    }
    if (isShared) this.#cluster.host.taken!(worker, batch, slot);
    if (body === undefined) for (const message of isShared ? [] : job.held) connection.send(worker, message);
    else if (connection.lacksValuesOf(body)) connection.send(worker, body);
    else this.#cluster.host.receive(worker, handedBack(batch));
  }

  #returned(job: OpenJob | undefined, hasStalled: boolean): void {
    if (job?.isTaken === false) this.#handBack(job);
    else if (job !== undefined && hasStalled) this.member.dismiss(job.machine!);
  }

  #handBack(job: OpenJob): void {
    this.#jobs.end(job);
    if (job.worker === undefined) this.#cluster.host.returned!(job.id);
    else this.#cluster.host.receive(job.worker, handedBack(job.id));
  }

  /** Before the loss of their workers is told, which must not be charged to calls that never got there. */
  #endJobs(isLost: (job: OpenJob) => boolean): void {
    for (const job of this.#jobs.all.filter(isLost)) {
      this.#jobs.end(job);
      if (!job.isTaken)
        this.#cluster.host.receive(job.worker!, { type: 'progress', batch: job.id, running: -1, elapsed: 0 });
    }
  }

  #drop(peer: string, cause: DagwrightError): void {
    const machine = this.#machines.get(peer);
    if (machine === undefined) return;
    this.#machines.delete(peer);
    machine.link.destroy();
    this.#endJobs((job) => job.machine === peer);
    machine.connection.closed(cause, `Redis at ${this.member.broker.server.host}`);
    this.#onChange();
  }
}
