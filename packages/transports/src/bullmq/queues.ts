import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Bullmq } from './broker.js';
import type { Member } from './member.js';
import type { BatchJob } from './messages.js';
import { queueOfClass, type WorkClass } from './work-class.js';

/** Of a queue's events, which are kept only for dashboards. */
const EVENTS_KEPT = 100;
/** The milliseconds for which a queue stays after its last job, and the same among many, each of which workers poll. */
const LINGER = 60_000;
const SHORT_LINGER = 2000;
const MANY = 64;

/** A queue that an engine adds jobs to. */
export interface OpenQueue {
  readonly queue: Queue<BatchJob>;
  /** Undefined for a machine's own. */
  readonly workClass: WorkClass | undefined;
  /** How many of the engine's batches it has. */
  jobs: number;
  usedAt: number;
}

/** The queues that an engine has open. Workers learn of them from the roster. */
export class Queues {
  readonly #member: Member;
  readonly #bullmq: Bullmq;
  readonly #open = new Map<string, OpenQueue>();

  constructor(member: Member, bullmq: Bullmq) {
    this.#member = member;
    this.#bullmq = bullmq;
  }

  /** Whether another engine has a shared queue open in which this one has batches. */
  get areContested(): boolean {
    const { id, roster } = this.#member;
    const isUsed = (name: string): boolean => (this.#open.get(name)?.jobs ?? 0) > 0;
    return [...roster.members].some(([other, { classes = {} }]) => other !== id && Object.keys(classes).some(isUsed));
  }

  describe(): { queues: string[]; classes: Record<string, WorkClass> } {
    const shared = [...this.#open].flatMap(([name, { workClass }]) => (workClass ? [[name, workClass] as const] : []));
    return { queues: [...this.#open.keys()], classes: Object.fromEntries(shared) };
  }

  ofClass(workClass: WorkClass): OpenQueue {
    return this.#get(queueOfClass(workClass), workClass);
  }

  /** A machine's queue has the name of its member. */
  ofMachine(member: string): OpenQueue {
    return this.#get(member, undefined);
  }

  /** Lets go of those that have long been idle, and of those of machines that have gone. */
  closeIdle(): void {
    const linger = this.#open.size > MANY ? SHORT_LINGER : LINGER;
    for (const [name, { queue, workClass, jobs, usedAt }] of this.#open) {
      const isWanted =
        (workClass ?? this.#member.roster.members.get(name)) !== undefined && performance.now() - usedAt < linger;
      if (jobs > 0 || isWanted) continue;
      this.#open.delete(name);
      queue.close().catch(() => {});
    }
  }

  #get(name: string, workClass: WorkClass | undefined): OpenQueue {
    let open = this.#open.get(name);
    if (open === undefined) {
      const { broker, client } = this.#member;
      const queue = new this.#bullmq.Queue<BatchJob>(name, {
        ...broker.queueOptions(client),
        streams: { events: { maxLen: EVENTS_KEPT } },
        defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
      });
      this.#open.set(name, (open = { queue: queue.on('error', () => {}), workClass, jobs: 0, usedAt: 0 }));
      void this.#member.renew();
    }
    open.usedAt = performance.now();
    return open;
  }
}

/** For each key of a job, whether Redis is known not to have it. */
export async function findMissing(client: Redis, keys: readonly string[]): Promise<boolean[]> {
  const replies = await client
    .pipeline(keys.map((key) => ['exists', key]))
    .exec()
    .catch(() => null);
  return keys.map((_, index) => replies?.[index][1] === 0);
}
