import { setTimeout as sleep } from 'node:timers/promises';
import type { Job } from 'bullmq';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';
import { decodeParts, encodeParts } from '../encoding/wire.js';
import type { HostContext } from '../host/endpoint.js';
import { EngineConnection } from '../host/engine-connection.js';
import { Vacancies, type Seat } from '../host/vacancies.js';
import type { MessageLink } from '../protocol/message-link.js';
import type { Fetch, Fetched } from '../protocol/messages.js';
import { PendingFetches } from '../protocol/pending-fetches.js';
import type { Bullmq } from './broker.js';
import type { JobSource } from './job-source.js';
import { JobTaker } from './job-taker.js';
import type { Member, MemberHandler } from './member.js';
import type { BatchJob, FromEngineSide, FromWorkerSide } from './messages.js';
import { canRun, type WorkClass } from './work-class.js';

const FLUSH_POLL = 10;

/** A job that is active for as long as its batch has not ended. */
interface ActiveJob {
  readonly job: Job<BatchJob>;
  readonly worker: string;
  readonly slot: number;
  /** For a job of a shared queue. */
  readonly seat: Seat | undefined;
  isRunning: boolean;
  hasFailed: boolean;
}

/** A worker process's state for one engine. */
interface Engine {
  readonly id: string;
  readonly link: MessageLink<FromWorkerSide>;
  readonly connection: EngineConnection;
  /** By batch. */
  readonly jobs: Map<number, ActiveJob>;
  /** Jobs of the machine's own queue, of which the first waits for its batch. They must start in this order. */
  readonly inOrder: ActiveJob[];
  /** By batch, seats that stay empty until the engine has heard of its failure. */
  readonly paused: Map<number, Seat>;
  generation?: string;
}

/** A worker process's work during one lease: it runs the jobs that it takes, for any engine. */
export class WorkerSide implements MemberHandler {
  readonly #member: Member;
  readonly #context: HostContext;
  readonly #vacancies: Vacancies;
  readonly #taker: JobTaker;
  readonly #engines = new Map<string, Engine>();
  /** Every job whose lock it holds. */
  readonly #locked = new Map<Job<BatchJob>, JobSource>();
  /** By the member of another machine. */
  readonly #fetches = new Map<string, PendingFetches>();

  constructor(member: Member, bullmq: Bullmq, context: HostContext) {
    this.#member = member;
    this.#context = context;
    this.#vacancies = new Vacancies(context.workerHost, {
      roomMade: () => this.#taker.wake(),
      sentEnded: (cost) => this.#taker.sentEnded(cost),
    });
    this.#taker = new JobTaker(
      member,
      bullmq,
      this.#vacancies,
      (job, source, seat) => void this.#take(job, source, seat),
    );
  }

  describe(): ReturnType<MemberHandler['describe']> {
    return {
      queues: [...new Set([this.#member.id, ...this.#taker.queues])],
      activity: this.#context.workerHost.status(),
    };
  }

  renewed(isBeat: boolean): void {
    const { members, generation } = this.#member.roster;
    const { workerHost } = this.#context;
    const classes = new Map<string, WorkClass>();
    for (const [id, info] of members) {
      if (info.role !== 'engine' || info.codec !== workerHost.codec) continue;
      if (!this.#engines.has(id)) this.#attach(id, info.name);
      for (const [name, workClass] of Object.entries(info.classes ?? {}))
        if (canRun(workerHost, [workClass.task], workClass.cost)) classes.set(name, workClass);
    }
    for (const engine of this.#engines.values()) {
      if (engine.generation !== generation) engine.link.send({ type: 'generation', generation });
      engine.generation = generation;
    }
    this.#vacancies.watch();
    this.#taker.serve(classes, new Set(this.#locked.values()));
    if (!isBeat) return;
    for (const job of this.#locked.keys()) job.extendLock(job.token!, this.#member.broker.lease).catch(() => {});
    void this.#taker.look();
  }

  message(from: string, message: FromEngineSide): void {
    const engine = this.#engines.get(from);
    if (message.type === 'fetch')
      return this.#post(from, {
        ...message,
        type: 'fetched',
        value: this.#context.localValues.get(message.key)?.value,
      });
    if (engine === undefined) return message.type === 'fetched' ? this.#fetches.get(from)?.settle(message) : undefined;
    if (message.type === 'resume') return this.#resume(engine, message.batch);
    if (message.type === 'batch') return this.#run(engine, engine.jobs.get(message.id), message);
    const active = message.type === 'cancel' ? engine.jobs.get(message.batch) : undefined;
    if (active?.isRunning === false) this.#end(engine, active);
    else if (message.type !== 'attach') engine.connection.receive(message);
  }

  gone(peer: string): void {
    const engine = this.#engines.get(peer);
    this.#fetches.get(peer)?.close();
    this.#fetches.delete(peer);
    if (engine === undefined) return;
    this.#engines.delete(peer);
    engine.connection.close();
    for (const active of engine.inOrder.splice(0)) engine.jobs.set(active.job.data.batch!, active);
    for (const active of engine.jobs.values()) this.#end(engine, active);
  }

  lapsed(): void {
    void this.end();
  }

  /** Resolves when Redis has every message and every job has ended, or after a lease in which nothing moved. */
  async flush(): Promise<void> {
    const { mail, broker } = this.#member;
    let isFlushed = false;
    void Promise.all(mail.outboxes.map((outbox) => outbox.flushed())).then(() => (isFlushed = true));
    const isBusy = (): boolean => !this.#member.hasEnded && (!isFlushed || this.#locked.size > 0);
    for (let least = Infinity, waited = 0; isBusy() && waited < broker.lease; waited += FLUSH_POLL) {
      const backlog = mail.outboxes.reduce((sum, outbox) => sum + outbox.backlog, 0);
      if (backlog < least) [least, waited] = [backlog, 0];
      await sleep(FLUSH_POLL);
    }
  }

  /** Stops the calls of every engine, and takes no more jobs. */
  async end(): Promise<void> {
    const closing = this.#taker.close();
    this.#vacancies.close();
    for (const peer of [...this.#engines.keys(), ...this.#fetches.keys()]) this.gone(peer);
    await closing;
  }

  #attach(id: string, name: string): void {
    const link = this.#member.mail.linkTo<FromWorkerSide>(id, 0, (sent) => this.#notice(this.#engines.get(id), sent));
    const peers = { fetch: (machine: string, key: string) => this.#fetchesFrom(machine).fetch(key), close() {} };
    const connection = new EngineConnection(link, this.#context, peers, name);
    this.#engines.set(id, { id, link, connection, jobs: new Map(), inOrder: [], paused: new Map() });
  }

  #fetchesFrom(machine: string): PendingFetches {
    if (!this.#fetches.has(machine))
      this.#fetches.set(machine, new PendingFetches((message) => this.#post(machine, message)));
    return this.#fetches.get(machine)!;
  }

  #post(to: string, message: Fetch | Fetched): void {
    this.#member.mail.outboxFor(to).send(encodeParts(message));
  }

  async #take(job: Job<BatchJob>, source: JobSource, seat: Seat | undefined): Promise<void> {
    const { data, stalledCounter } = job;
    const member = this.#member;
    const engineOf = (): Engine | undefined =>
      data.generation === member.roster.generation ? this.#engines.get(data.engine) : undefined;
    this.#locked.set(job, source);
    if (data.batch !== undefined && engineOf() === undefined) await member.renew();
    const engine = engineOf();
    const place = seat ?? data.target;
    // Calls of one that has stalled may have finished, and only its engine knows which.
    const mayRun = stalledCounter === 0 && canRun(this.#context.workerHost, data.tasks, seat ? data.cost : {});
    if (
      engine === undefined ||
      data.batch === undefined ||
      !place ||
      !mayRun ||
      (seat && !this.#context.workerHost.isOpen(seat.worker))
    ) {
      if (data.batch !== undefined)
        engine?.link.send({ type: 'returned', batch: data.batch, hasStalled: stalledCounter > 0 });
      if (seat !== undefined) this.#vacancies.free(seat);
      return this.#complete(job, engine, null);
    }
    const active = { job, worker: place.worker, slot: place.slot, seat, isRunning: false, hasFailed: false };
    if (seat !== undefined || engine.inOrder.push(active) === 1) this.#begin(engine, active);
  }

  #begin(engine: Engine, active: ActiveJob): void {
    const { job, worker, slot } = active;
    const { batch, bytes } = job.data;
    engine.jobs.set(batch!, active);
    engine.link.send({ type: 'taken', batch: batch!, worker, slot });
    try {
      if (bytes !== undefined)
        this.#run(engine, active, decodeParts([Buffer.from(bytes, 'base64')]) as Packed<Delivery>);
    } catch (error) {
      this.#member.refuse(error);
    }
  }

  #run(engine: Engine, active: ActiveJob | undefined, batch: Packed<Delivery>): void {
    if (active === undefined) return;
    const { job, worker, slot, seat } = active;
    active.isRunning = true;
    const routed = {
      ...batch,
      worker,
      slot,
      setbacks: job.data.target?.epoch ?? Infinity,
      isShared: seat !== undefined,
    };
    engine.connection.receive(routed);
    this.#beginNext(engine, active);
  }

  #beginNext(engine: Engine, after: ActiveJob): void {
    if (engine.inOrder[0] !== after) return;
    engine.inOrder.shift();
    if (engine.inOrder.length > 0) this.#begin(engine, engine.inOrder[0]);
  }

  #notice(engine: Engine | undefined, sent: FromWorkerSide): void {
    if (engine === undefined) return;
    if (sent.type === 'lost')
      for (const active of [...engine.jobs.values()].filter(({ worker }) => worker === sent.worker))
        this.#end(engine, active);
    const active = sent.type === 'outcomes' ? engine.jobs.get(sent.batch) : undefined;
    if (sent.type !== 'outcomes' || active === undefined) return;
    if (sent.failures !== undefined && active.seat !== undefined && !active.hasFailed) {
      // The next job may be of a run that this failure stops.
      active.hasFailed = true;
      engine.paused.set(sent.batch, this.#vacancies.hold(active.seat));
      setTimeout(() => this.#resume(engine, sent.batch), this.#member.broker.beat).unref();
    }
    if (sent.end) this.#end(engine, active);
  }

  #resume({ paused }: Engine, batch: number): void {
    const seat = paused.get(batch);
    if (paused.delete(batch)) this.#vacancies.free(seat!);
  }

  #end(engine: Engine, active: ActiveJob): void {
    const { job, worker, seat } = active;
    engine.jobs.delete(job.data.batch!);
    if (seat !== undefined) this.#vacancies.free(seat);
    void this.#complete(job, engine, { worker });
    this.#beginNext(engine, active);
  }

  /** Only once its outcomes are in Redis, since an engine takes a job that is gone without a word for one that never ran. */
  async #complete(job: Job<BatchJob>, engine: Engine | undefined, value: unknown): Promise<void> {
    if (engine !== undefined && this.#engines.has(engine.id)) await this.#member.mail.outboxFor(engine.id).flushed();
    // If this fails, the job stalls, and is dropped by the next worker that takes it.
    if (!this.#member.hasEnded) await job.moveToCompleted(value, job.token!, false).catch(() => {});
    this.#locked.delete(job);
  }
}
