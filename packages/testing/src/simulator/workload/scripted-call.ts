import type { NodeHistory } from '../history.js';
import type { Call, CallSite, CallMonitor } from '../checks/call-monitor.js';
import type { Environment } from '../environment/environment.js';

/** Long enough to pass any timeout, and the engine's grace after it. */
const LONGEST_STALL = 1_500;

/** What a node throws when its script says so. */
export class ScriptedFailure extends Error {}

/** A value or an error for each call. */
export type Results = readonly (number | Error)[];

/** A call or a group while its code runs, on `main` or on a simulated worker. */
export class ScriptedCall {
  readonly duration: number;
  /** It will end by crashing its worker. */
  readonly crashes: boolean;
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #calls: readonly Call[];
  readonly #nodes: readonly NodeHistory[];
  readonly #place: CallSite;
  readonly #throws: readonly boolean[];
  readonly #startedAt: number;
  #isInFlight = false;
  #abortReason: Error | undefined;
  #onEnd: (() => void) | undefined;
  #clearTimer: (() => void) | undefined;

  constructor(env: Environment, monitor: CallMonitor, calls: readonly Call[], place: CallSite) {
    this.#env = env;
    this.#monitor = monitor;
    this.#calls = calls;
    this.#place = place;
    this.#startedAt = env.clock.now();
    const nodes = (this.#nodes = calls.map((call) => monitor.nodeOf(call)));
    const faults = nodes.map((node) => node.script.faults.at(node.starts++));
    this.#throws = faults.map((fault) => fault === 'throws');
    this.crashes = faults.includes('crashes') && place.id !== 'main';
    this.duration = faults.includes('stalls') ? env.random.upTo(LONGEST_STALL) : nodes[0].script.duration / place.speed;
    this.#note('starts');
    monitor.started(calls, place);
    this.#setInFlight(true);
  }

  get elapsed(): number {
    return this.#env.clock.now() - this.#startedAt;
  }

  /** Calls `onEnd` when its time is up, which must then `finish` or `halt` it. */
  run(onEnd: () => void): void {
    this.#onEnd = onEnd;
    this.#clearTimer = this.#env.clock.setTimer(this.duration, onEnd);
  }

  /** Its signal is aborted. */
  abort(reason: Error): void {
    const { clock, random } = this.#env;
    this.#setInFlight(false);
    if (this.#clearTimer === undefined || this.#abortReason !== undefined) return;
    if (!this.#nodes[0].script.heedsSignal) return;
    this.#abortReason = reason;
    this.#clearTimer();
    this.#clearTimer = clock.setTimer(random.delay(5), this.#onEnd!);
  }

  finish(): Results {
    const isLate = this.#stop();
    const results = this.#nodes.map((node, index) => {
      if (this.#abortReason !== undefined) return this.#abortReason;
      if (this.#throws[index]) {
        if (!isLate) node.failures++;
        return new ScriptedFailure(`Node ${node.name} failed, as its script says.`);
      }
      node.returns++;
      node.isFinished ||= !isLate;
      return node.value;
    });
    this.#note(results.some((result) => result instanceof Error) ? 'throws' : 'returns');
    return results;
  }

  /** Its worker is gone. */
  halt(): void {
    this.#stop();
    this.#note('is cut off');
  }

  /** Says whether it had reached its timeout. */
  #stop(): boolean {
    this.#clearTimer?.();
    this.#clearTimer = undefined;
    this.#setInFlight(false);
    this.#monitor.stopped(this.#calls, this.#place);
    const isLate = this.elapsed + 1e-6 >= (this.#nodes[0].script.options.timeout ?? Infinity);
    if (isLate) this.#env.log.tally.timeouts++;
    if (isLate) for (const node of this.#nodes) node.failures++;
    return isLate;
  }

  #setInFlight(isInFlight: boolean): void {
    const evaluations = new Set(this.#nodes.map(({ evaluation }) => evaluation));
    for (const evaluation of evaluations) evaluation.inFlight += Number(isInFlight) - Number(this.#isInFlight);
    this.#isInFlight = isInFlight;
  }

  #note(deed: string): void {
    this.#env.log.note(() => `${this.#nodes.map(({ name }) => name).join(', ')} ${deed} on ${this.#place.id}`);
  }
}
