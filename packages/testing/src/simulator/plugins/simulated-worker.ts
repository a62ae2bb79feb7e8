import { CallFlag, DagwrightError } from 'dagwright/core';
import type { Batch, FromWorker, Outcomes, ToWorker } from 'dagwright/core';
import { BatchProgress } from './batch-progress.js';
import { KeptValue } from './kept-value.js';
import { ScriptedCall } from '../workload/scripted-call.js';
import type { CallMonitor } from '../checks/call-monitor.js';
import type { WorkerScript } from '../scenarios/scenario.js';
import type { Environment } from '../environment/environment.js';

/** A worker's way to the engine. */
export interface Uplink {
  send(message: FromWorker): void;
  /** The worker asks to be ended: a task has crashed it, or the engine has killed it. */
  exit(isKilled: boolean): void;
}

/** One life of a worker. It keeps to the protocol, and takes at random every freedom that the protocol leaves. */
export class SimulatedWorker {
  readonly kept: KeptValue[] = [];
  isAlive = true;
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #script: WorkerScript;
  readonly #uplink: Uplink;
  /** By slot: the batch that it runs, and those behind it. */
  readonly #queues: BatchProgress[][];

  constructor(env: Environment, monitor: CallMonitor, script: WorkerScript, uplink: Uplink) {
    this.#env = env;
    this.#monitor = monitor;
    this.#script = script;
    this.#uplink = uplink;
    this.#queues = Array.from({ length: script.slots }, () => []);
  }

  receive(message: ToWorker): void {
    if (!this.isAlive || message.type === 'answer') return;
    if (message.type === 'batch') return this.#enqueue(message);
    const work = this.#queues.flat().find(({ batch }) => batch.id === message.batch);
    if (work === undefined) return;
    if (message.type === 'kill') return this.#uplink.exit(true);
    work.limit = Math.min(work.limit, message.type === 'recall' ? message.keep : 0);
    if (message.type === 'cancel') {
      work.running?.abort(new DagwrightError(message.code, message.reason));
    } else {
      this.#uplink.send(this.#outcomes(work, false));
      this.#uplink.send(work.progress());
    }
    if (work.running === undefined && work.limit === 0 && this.#env.random.chance(0.5)) this.#end(work);
  }

  /** Stops all its code. Returns what the engine hears before it hears of the loss, and what comes too late. */
  die(isOrderly: boolean): { readonly before: FromWorker[]; readonly after: FromWorker[] } {
    const [before, after]: FromWorker[][] = [[], []];
    for (const queue of this.#queues) {
      for (const work of queue) {
        if (isOrderly || work.hasUntoldEffect) before.push(this.#outcomes(work, false));
        else after.push(this.#outcomes(work, true));
        if (work !== queue[0]) work.limit = 0;
        if (isOrderly) before.push(work.progress());
        work.running?.halt();
      }
    }
    this.isAlive = false;
    for (const value of this.kept) {
      if (!value.isDropped) this.#env.log.tally.lostValues++;
      value.isLost = true;
    }
    return { before, after };
  }

  #enqueue(batch: Batch): void {
    const queue = this.#queues[batch.slot];
    const count = queue.push(new BatchProgress(batch));
    this.#env.log.ensure(count <= 2, () => `A slot of ${this.#script.id} was sent ${count} batches at once.`);
    if (count === 1) this.#begin(queue);
  }

  #begin(queue: BatchProgress[]): void {
    const [work] = queue;
    if (work === undefined) return;
    work.startedAt = this.#env.clock.now();
    const missing = work.limit === 0 ? [] : work.missing();
    if (missing.length > 0) this.#end(work, missing);
    else this.#step(work);
  }

  #step(work: BatchProgress): void {
    const { clock, random } = this.#env;
    const isOverBudget = work.finished > 0 && clock.now() - work.startedAt > work.batch.budget;
    if (work.finished >= work.limit || isOverBudget) return this.#end(work);
    if (work.finished > 0 && random.chance(0.2)) this.#uplink.send(this.#outcomes(work, false));
    const running = (work.running = new ScriptedCall(this.#env, this.#monitor, work.nextCalls(), this.#script));
    running.run(() => {
      if (running.crashes) return this.#uplink.exit(false);
      const results = running.finish();
      work.running = undefined;
      work.record(results, running.elapsed);
      if (results.some((result) => result instanceof Error)) {
        for (const queued of this.#queues[work.batch.slot]) queued.limit = 0;
      }
      this.#step(work);
    });
  }

  #end(work: BatchProgress, missing?: number[]): void {
    const queue = this.#queues[work.batch.slot];
    const wasFirst = queue[0] === work;
    queue.splice(queue.indexOf(work), 1);
    this.#uplink.send({ ...this.#outcomes(work, true), missing });
    if (wasFirst) this.#begin(queue);
  }

  #outcomes(work: BatchProgress, end: boolean): Outcomes {
    const { scenario, random } = this.#env;
    const { tasks, taskOf, flags } = work.batch;
    const sizeOf = (call: number): number => scenario.tasks.find(({ name }) => name === tasks[taskOf[call]])!.size;
    return work.outcomes(end, sizeOf, (value, call) => {
      if ((flags[call] & CallFlag.MAY_STAY) === 0 || !random.chance(scenario.network.keeps)) return value;
      this.kept.push(new KeptValue(this.#env, this.#script.machine, value, sizeOf(call)));
      return this.kept.at(-1);
    });
  }
}
