import type { Environment } from '../environment/environment.js';
import type { CallHistory, NodeHistory, RunHistory } from '../history.js';
import { listLimits } from '../scenarios/limits.js';
import type { OpenBatch } from './idle-room.js';

/** How many calls two tenants may be apart, besides one for each call that can run at once. */
const FEW_CALLS = 3;

/** The least and the most that one tenant has been ahead of another, since both have had work. */
interface Lead {
  least: number;
  most: number;
}

/** Judges who starts, in a scenario whose nodes are all ready from the first and want the same scarce thing. */
export class Contest {
  readonly #env: Environment;
  readonly #runs: ReadonlyMap<number, RunHistory>;
  readonly #batches: () => Iterable<readonly OpenBatch[]>;
  /** By tenant, the milliseconds that it has been charged, over its weight. */
  readonly #use = new Map<string, number>();
  readonly #leads = new Map<string, Lead>();
  readonly #unstarted = new Map<RunHistory, Set<NodeHistory>>();
  readonly #longestCharge: number;
  #mostAtOnce = 0;

  constructor(env: Environment, runs: ReadonlyMap<number, RunHistory>, batches: () => Iterable<readonly OpenBatch[]>) {
    this.#env = env;
    this.#runs = runs;
    this.#batches = batches;
    this.#longestCharge = Math.max(...env.scenario.graphs.flat().map(({ duration }) => this.#chargeFor(duration)));
  }

  started(call: CallHistory, running: number): void {
    this.#mostAtOnce = Math.max(this.#mostAtOnce, running);
    const sent = new Set([...this.#batches()].flat().flatMap(({ nodes }) => nodes));
    for (const run of this.#runs.values())
      if (!this.#unstarted.has(run)) this.#unstarted.set(run, new Set(run.evaluations[0].needed));
    this.#unstarted.get(call.run)!.delete(call.nodes[0]);
    // One of each run is enough.
    const waiting = [...this.#unstarted.values()].flatMap((nodes) => {
      for (const node of nodes) if (!sent.has(node)) return [node];
      return [];
    });
    this.#checkPriority(call, waiting);
    this.#checkShares(call, waiting);
  }

  #checkPriority({ run, nodes }: CallHistory, waiting: readonly NodeHistory[]): void {
    const { clock, log, scenario } = this.#env;
    // A claim that was asked for may still be granted, and a recall has to reach the worker.
    const beyondRecall = scenario.network.longestDelay + 4 * (scenario.tracker.longestDelay ?? 0);
    const urgent = waiting.find(
      ({ evaluation: { run: other }, handedBackAt }) =>
        other.priority > run.priority && Math.max(other.beganAt, handedBackAt) + beyondRecall < clock.now(),
    );
    log.ensure(
      urgent === undefined,
      () => `Node ${nodes[0].name} started while ${urgent!.name}, of a more urgent run, was ready.`,
    );
  }

  #checkShares({ run, script }: CallHistory, waiting: readonly NodeHistory[]): void {
    const { log, scenario } = this.#env;
    const { tenants = {} } = scenario;
    const { tenant = '' } = run;
    const weightOf = (name: string): number => tenants[name]?.weight ?? 1;
    const useOf = (name: string): number => this.#use.get(name) ?? 0;
    // Whether an urgent run counts against its tenant's share is the engine's choice, so the count begins again.
    if (run.priority !== 0) return this.#leads.clear();
    this.#use.set(tenant, useOf(tenant) + this.#chargeFor(script.duration) / weightOf(tenant));
    const busy = new Set(waiting.map(({ evaluation }) => evaluation.run.tenant));
    const names = Object.keys(tenants);
    for (const [one, other] of names.flatMap((name, index) => names.slice(index + 1).map((later) => [name, later]))) {
      const pair = `${one} and ${other}`;
      if (!busy.has(one) || !busy.has(other)) {
        this.#leads.delete(pair);
        continue;
      }
      const ahead = useOf(one) - useOf(other);
      const { least = ahead, most = ahead } = this.#leads.get(pair) ?? {};
      const lead = { least: Math.min(least, ahead), most: Math.max(most, ahead) };
      this.#leads.set(pair, lead);
      const calls = (lead.most - lead.least) / (this.#longestCharge * (1 / weightOf(one) + 1 / weightOf(other)));
      log.ensure(
        calls <= FEW_CALLS + this.#mostAtOnce,
        () =>
          `The weighted use of ${pair} drifted ${(lead.most - lead.least).toFixed(1)} ms apart while both had work.`,
      );
    }
  }

  #chargeFor(duration: number): number {
    const [limit] = listLimits(this.#env.scenario.limits);
    return limit?.per === undefined ? duration : limit.per / limit.amount;
  }
}
