import type { CallMonitor } from '../checks/call-monitor.js';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import { MAIN, type Call, type CallHistory } from '../history.js';

/** Long enough to pass any timeout, and the engine's grace after it. */
const LONGEST_STALL = 1_500;

/** A value or an error for each call. */
export type Results = readonly (number | Error)[];

/** A call or a group while its code runs, on `main` or on a simulated worker. */
export class ScriptedCall {
  readonly history: CallHistory;
  readonly duration: number;
  /** It will end by crashing its worker. */
  readonly crashes: boolean;
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #throws: readonly boolean[];
  readonly #startedAt: number;
  #isInFlight = false;
  #abortReason: Error | undefined;
  #onEnd: (() => void) | undefined;
  #clearTimer: (() => void) | undefined;

  constructor(env: Environment, monitor: CallMonitor, history: CallHistory, received: readonly Call[]) {
    const { nodes, site, script } = history;
    this.history = history;
    this.#env = env;
    this.#monitor = monitor;
    this.#startedAt = env.clock.now();
    const faults = nodes.map((node) => node.script.faults.at(node.starts++));
    this.#throws = faults.map((fault) => fault === 'throws');
    this.crashes = faults.includes('crashes') && site !== MAIN;
    this.duration = faults.includes('stalls') ? env.random.upTo(LONGEST_STALL) : script.duration / site.speed;
    this.#note('starts');
    monitor.started(history, received);
    this.#setInFlight(true);
  }

  get elapsed(): number {
    return this.#env.clock.now() - this.#startedAt;
  }

  /**
   * Calls `onEnd` when its work is done, which must then `finish` or `halt` it. `sideWork` asks, or starts runs. It is
   * called in the async context of this call, as the rest of a task's code would be. Resolves when that is over.
   */
  async run(onEnd: () => void, sideWork?: () => Promise<unknown>): Promise<void> {
    this.#onEnd = onEnd;
    if (sideWork === undefined) this.#after(this.duration, onEnd);
    else await this.#runWith(sideWork, onEnd);
  }

  /** Its signal is aborted. */
  abort(reason: Error): void {
    const { history } = this;
    if (history.endedAt < Infinity || history.abortedAt < Infinity) return;
    history.abortedAt = this.#env.clock.now();
    this.#setInFlight(false);
    // `ask` rejects when the signal is aborted, which ends a call that would not heed it otherwise.
    if (!history.script.heedsSignal && !history.script.asks) return;
    this.#abortReason = reason;
    this.#after(this.#env.random.delay(5), this.#onEnd!);
  }

  finish(): Results {
    const isLate = this.#stop();
    const { site, abortedAt, script } = this.history;
    // A worker's word may come too late, and a group is not aborted for one of its calls.
    const isHeard = site === MAIN && abortedAt === Infinity && script.task?.group === undefined;
    const results = this.history.nodes.map((node, index) => {
      if (this.#abortReason !== undefined) return this.#abortReason;
      if (this.#throws[index]) {
        if (!isLate) node.failures++;
        return new ScriptedFailure(`Node ${node.name} failed, as its script says.`);
      }
      node.returns++;
      if (site === MAIN) node.places.add(site.machine);
      node.isFinished ||= !isLate;
      node.isSurelyDone ||= isHeard && !isLate;
      return node.value as number;
    });
    this.#note(results.some((result) => result instanceof Error) ? 'throws' : 'returns');
    return results;
  }

  /** Its worker is gone. */
  halt(): void {
    this.#stop();
    this.#note('is cut off');
  }

  async #runWith(sideWork: () => Promise<unknown>, onEnd: () => void): Promise<void> {
    const { history, duration } = this;
    const { worksFirst } = history.script;
    if (worksFirst) await new Promise<void>((resume) => this.#after(duration, resume));
    await sideWork();
    if (history.endedAt === Infinity && this.#abortReason === undefined) this.#after(worksFirst ? 0 : duration, onEnd);
  }

  #after(milliseconds: number, fire: () => void): void {
    this.#clearTimer?.();
    this.#clearTimer = this.#env.clock.setTimer(milliseconds, fire);
  }

  /** Says whether it had reached its timeout. */
  #stop(): boolean {
    const { history } = this;
    this.#clearTimer?.();
    this.#setInFlight(false);
    this.#monitor.stopped(history);
    const isLate = this.elapsed + 1e-6 >= (history.script.options.timeout ?? Infinity);
    if (isLate) this.#env.log.tally.timeouts++;
    if (isLate) for (const node of history.nodes) node.failures++;
    return isLate;
  }

  #setInFlight(isInFlight: boolean): void {
    const evaluations = new Set(this.history.nodes.map(({ evaluation }) => evaluation.top));
    for (const evaluation of evaluations) evaluation.inFlight += Number(isInFlight) - Number(this.#isInFlight);
    this.#isInFlight = isInFlight;
  }

  #note(deed: string): void {
    const { nodes, site } = this.history;
    this.#env.log.note(() => `${nodes.map(({ name }) => name).join(', ')} ${deed} on ${site.id}`);
  }
}
