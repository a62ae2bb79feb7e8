import type { Batch, FromWorker, ToWorker, Transport, TransportHost, WorkerLoss } from 'dagwright/core';
import { callsOf } from './batch-progress.js';
import type { NodeHistory } from '../history.js';
import type { KeptValue } from './kept-value.js';
import type { CallMonitor } from '../checks/call-monitor.js';
import type { OpenBatch } from '../checks/idle-room.js';
import type { Questions } from '../workload/questions.js';
import type { WorkerScript } from '../scenarios/scenario.js';
import { SimulatedWorker } from './simulated-worker.js';
import { channel } from '../environment/channel.js';
import type { Environment } from '../environment/environment.js';

/** A lost worker is back well within the transport's patience. */
const LONGEST_ABSENCE = 300;

/** One life of a worker, as the engine knows it. */
interface Link {
  readonly script: WorkerScript;
  readonly worker: SimulatedWorker;
  readonly down: (arrive: () => void) => void;
  readonly up: (arrive: () => void) => void;
  /** By id. */
  readonly open: Map<number, OpenBatch>;
}

/** Reaches simulated workers over connections that delay and repeat messages, and deliver some after their sender's loss. */
export class SimulatedTransport implements Transport {
  readonly name = 'simulated';
  readonly patience = 10 * LONGEST_ABSENCE;
  /** Workers that have asked to leave, and have not gone yet. */
  readonly leaving = new Set<string>();
  /** Whether a value has ever stayed on a worker, so that its users may prefer that machine. */
  hasKeptValues = false;
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #questions: Questions;
  readonly #links = new Map<string, Link>();
  /** By worker, when it asked to leave, until it is back. */
  readonly #awaySince = new Map<string, number>();
  /** Whether a worker that leaves may first have collocated nodes to finish. */
  readonly #mayStay: boolean;
  #hasShrunk = false;
  #host!: TransportHost;
  #isClosed = false;

  constructor(env: Environment, monitor: CallMonitor, questions: Questions) {
    this.#questions = questions;
    this.#env = env;
    this.#monitor = monitor;
    this.#mayStay = env.scenario.graphs.flat().some(({ collocate }) => collocate !== undefined);
  }

  /** Whether a worker has gone for good or for too long, so that a node may have had none left. */
  get hasShrunk(): boolean {
    const now = this.#env.clock.now();
    return (this.#hasShrunk ||= [...this.#awaySince.values()].some(
      (time) => now - time > this.patience - LONGEST_ABSENCE,
    ));
  }

  /** Values that workers still hold. */
  get kept(): KeptValue[] {
    return [...this.#links.values()].flatMap(({ worker }) => worker.kept).filter(({ isGone }) => !isGone);
  }

  /** By the id of each worker that is alive. */
  get openBatches(): Map<string, OpenBatch[]> {
    const alive = [...this.#links].filter(([, { worker }]) => worker.isAlive);
    return new Map(alive.map(([id, { open }]) => [id, [...open.values()]]));
  }

  start(host: TransportHost): void {
    const { scenario, clock, random } = this.#env;
    this.#host = host;
    for (const script of scenario.workers) {
      this.#monitor.haveWorkersChanged ||= script.joinsAt > 0;
      if (script.joinsAt === 0) this.#join(script);
      else clock.at(script.joinsAt, () => this.#join(script));
    }
    for (const { worker, at, isFinal } of scenario.losses) {
      const loss = { reason: 'the simulator ended it', replaced: !isFinal && random.chance(0.5) };
      clock.at(at, () => this.#lose(this.#links.get(worker), loss, isFinal));
    }
    for (const { worker, at, isFinal } of scenario.leaves ?? []) clock.at(at, () => this.#leave(worker, isFinal));
  }

  send(id: string, message: ToWorker): void {
    const link = this.#links.get(id)!;
    const { log } = this.#env;
    // Looked up now, since a repeat of their run may have taken over their numbers by the time that they arrive.
    const nodes = message.type === 'batch' ? this.#nodesOf(message) : [];
    if (message.type === 'batch') {
      log.ensure(!this.leaving.has(id) || this.#mayStay, () => `A batch was sent to ${id}, which is leaving.`);
      link.open.set(message.id, { slot: message.slot, nodes });
      log.tally.batches++;
      log.note(
        () => `to ${id}: batch ${message.id}, slot ${message.slot}: ${nodes.map(({ name }) => name).join(', ')}`,
      );
    } else {
      log.note(() => `to ${id}: ${JSON.stringify(message)}`);
    }
    link.down(() => link.worker.receive(message, nodes));
  }

  /** Once nothing is left to happen. */
  checkAllLeft(): void {
    for (const id of this.leaving) this.#env.log.ensure(false, () => `The leave() of ${id} never resolved.`);
  }

  close(): void {
    this.#isClosed = true;
  }

  #nodesOf(batch: Batch): NodeHistory[] {
    const table = [...batch.taskOf, ...batch.values];
    return callsOf(batch, table, 0, batch.taskOf.length).map((call) => this.#monitor.nodeOf(call));
  }

  #join(script: WorkerScript): void {
    if (this.#isClosed) return;
    const env = this.#env;
    const { network, tasks, capacities } = env.scenario;
    const { id, machine, slots, speed, lacks } = script;
    const worker = new SimulatedWorker(env, this.#monitor, this.#questions, script, {
      send: (message) => this.#carry(link, message),
      exit: (isKilled) => this.#lose(link, { reason: 'it exited', replaced: true, blameless: isKilled }, false),
    });
    const [down, up] = [channel(env, network.longestDelay), channel(env, network.longestDelay)];
    const link: Link = { script, worker, down, up, open: new Map() };
    this.#links.set(id, link);
    if (!this.hasShrunk) this.#awaySince.delete(id);
    env.log.note(() => `${id} joins`);
    this.#host.join({
      id,
      machine,
      slots,
      speed,
      resources: machine === 'local' ? undefined : capacities[machine],
      tasks: tasks.filter(({ name }) => name !== lacks).map(({ name }) => ({ name })),
      latency: network.longestDelay / 10,
    });
  }

  #carry(link: Link, message: FromWorker): void {
    const { random, clock, scenario, log } = this.#env;
    this.hasKeptValues ||= link.worker.kept.length > 0;
    link.up(() => {
      this.#deliver(link, message, 'from');
      // The engine would answer a repeated question again.
      if (message.type === 'ask' || !random.chance(scenario.network.repeats)) return;
      log.tally.repeatedMessages++;
      clock.setTimer(random.delay(4 * scenario.network.longestDelay), () => this.#deliver(link, message, 'again from'));
    });
  }

  #deliver(link: Link, message: FromWorker, how: string): void {
    const { id } = link.script;
    this.#env.log.note(() => `${how} ${id}: ${showMessage(message)}`);
    if (message.type === 'outcomes' && message.end) this.#forget(link, message.batch);
    this.#host.receive(id, message);
  }

  #forget({ open }: Link, batch: number): void {
    const nodes = open.get(batch)?.nodes;
    if (nodes === undefined) return;
    open.delete(batch);
    this.#monitor.limits.ended(nodes);
    for (const node of nodes) node.handedBackAt = this.#env.clock.now();
  }

  #leave(id: string, isFinal: boolean): void {
    const { random, clock, log } = this.#env;
    const link = this.#links.get(id);
    if (link?.worker.isAlive !== true || this.leaving.has(id) || this.#isClosed) return;
    log.note(() => `${id} asks to leave`);
    this.#monitor.haveWorkersChanged = true;
    this.#hasShrunk ||= isFinal;
    this.#awaySince.set(id, clock.now());
    this.leaving.add(id);
    void this.#host.leave!(id).then(() => {
      log.note(() => `${id} has left`);
      this.leaving.delete(id);
      this.#monitor.departed.add(id);
      // If it was lost meanwhile, it comes back as any lost worker does.
      if (!link.worker.isAlive) return;
      log.ensure(!link.worker.isBusy, () => `The leave() of ${id} resolved while it had a batch.`);
      link.worker.die(true);
      if (!isFinal) clock.setTimer(random.delay(LONGEST_ABSENCE), () => this.#join(link.script));
    });
  }

  #lose(link: Link | undefined, loss: WorkerLoss, isFinal: boolean): void {
    if (link?.worker.isAlive !== true) return;
    const { random, clock, log } = this.#env;
    const { id } = link.script;
    this.#monitor.haveWorkersChanged = this.#monitor.wasWorkerLost = true;
    this.#hasShrunk ||= isFinal;
    log.tally.lostWorkers++;
    log.note(() => `${id} dies`);
    const { before, after } = link.worker.die(random.chance(0.5));
    for (const message of before) this.#carry(link, message);
    link.up(() => {
      if (loss.blameless !== true)
        for (const node of [...link.open.values()].flatMap(({ nodes }) => nodes)) node.losses++;
      for (const batch of link.open.keys()) this.#forget(link, batch);
      log.note(() => `from ${id}: lost ${JSON.stringify(loss)}`);
      this.#host.lost(id, loss);
      if (!isFinal) clock.setTimer(random.delay(LONGEST_ABSENCE), () => this.#join(link.script));
      for (const message of after) {
        log.tally.lateMessages++;
        clock.setTimer(random.delay(LONGEST_ABSENCE), () => this.#deliver(link, message, 'late from'));
      }
    });
  }
}

function showMessage(message: FromWorker): string {
  if (message.type !== 'outcomes') return JSON.stringify(message);
  const { batch, first, values, failures = [], missing, end } = message;
  const outcomes = values.map((value, index) => {
    const hasFailed = failures.some(({ call }) => call === first + index);
    return hasFailed ? 'failed' : value === undefined ? 'used up' : typeof value === 'object' ? 'kept' : 'sent';
  });
  const extras = `${missing === undefined ? '' : `, missing ${missing.join(' ')}`}${end ? ', end' : ''}`;
  return `outcomes of batch ${batch} from call ${first}: [${outcomes.join(', ')}]${extras}`;
}
