import { CallFlag, DagwrightError } from 'dagwright/core';
import type { Batch, FromWorker, Outcomes, ToWorker } from 'dagwright/core';
import type { CallMonitor } from '../checks/call-monitor.js';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import { CallHistory, MAIN, type NodeHistory } from '../history.js';
import type { WorkerScript } from '../scenarios/scenario.js';
import type { Questions } from '../workload/questions.js';
import { ScriptedCall, type Results } from '../workload/scripted-call.js';
import { BatchProgress } from './batch-progress.js';
import { KeptValue } from './kept-value.js';
import { WorkerSetups } from './worker-setups.js';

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
  readonly #questions: Questions;
  readonly #setups: WorkerSetups;
  /** By question: what lets the call that asked go on. */
  readonly #asking = new Map<number, () => void>();
  readonly #script: WorkerScript;
  readonly #uplink: Uplink;
  /** By slot: the batch that it runs, and those behind it. */
  readonly #queues: BatchProgress[][];

  constructor(env: Environment, monitor: CallMonitor, questions: Questions, script: WorkerScript, uplink: Uplink) {
    this.#env = env;
    this.#monitor = monitor;
    this.#questions = questions;
    this.#setups = new WorkerSetups(env, script.id);
    this.#script = script;
    this.#uplink = uplink;
    this.#queues = Array.from({ length: script.slots }, () => []);
  }

  get isBusy(): boolean {
    return this.#queues.some((queue) => queue.length > 0);
  }

  /** @param nodes For a batch, what its calls stand for. */
  receive(message: ToWorker, nodes: readonly NodeHistory[]): void {
    if (!this.isAlive) return;
    if (message.type === 'batch') return this.#enqueue(message, nodes);
    if (message.type === 'answer') {
      this.#questions.received(message.question, message.ok, message.value);
      return this.#asking.get(message.question)?.();
    }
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

  #enqueue(batch: Batch, nodes: readonly NodeHistory[]): void {
    const queue = this.#queues[batch.slot];
    const count = queue.push(new BatchProgress(batch, nodes));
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
    const { task } = work.nextNodes()[0].script;
    if (task === undefined || this.#setups.isReady(task)) return this.#call(work);
    this.#setups.setUp(task, (ok) => {
      if (!this.isAlive || this.#queues[work.batch.slot][0] !== work) return;
      if (work.finished >= work.limit) return this.#end(work);
      if (ok) return this.#call(work);
      for (const node of work.nextNodes()) node.failures++;
      const failure = new ScriptedFailure(`The setup of ${task.name} failed, as its script says.`);
      this.#record(
        work,
        work.nextNodes().map(() => failure),
        0,
      );
    });
  }

  #call(work: BatchProgress): void {
    const history = new CallHistory(work.nextNodes(), this.#script);
    const running = (work.running = new ScriptedCall(this.#env, this.#monitor, history, work.nextCalls()));
    const end = (): void => {
      if (running.crashes) return this.#uplink.exit(false);
      work.running = undefined;
      this.#record(work, running.finish(), running.elapsed);
    };
    void running.run(end, history.script.asks ? () => this.#ask(work, history) : undefined);
  }

  #ask({ batch, finished }: BatchProgress, call: CallHistory): Promise<void> {
    const question = this.#questions.create(call);
    this.#uplink.send({ type: 'ask', batch: batch.id, call: finished, question, data: question });
    return new Promise((resume) => this.#asking.set(question, resume));
  }

  #record(work: BatchProgress, results: Results, duration: number): void {
    work.record(results, duration);
    if (results.some((result) => result instanceof Error)) {
      for (const queued of this.#queues[work.batch.slot]) queued.limit = 0;
    }
    this.#step(work);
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
      const stays = (flags[call] & CallFlag.MAY_STAY) !== 0 && random.chance(scenario.network.keeps);
      const { places } = work.nodes[call];
      places.add(stays ? this.#script.machine : MAIN.machine);
      if (!stays) return value;
      this.kept.push(new KeptValue(this.#env, this.#script.machine, value, sizeOf(call), places));
      return this.kept.at(-1);
    });
  }
}
