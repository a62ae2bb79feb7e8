import { describe, fits, type DagwrightError, type Engine, type Resources } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import type { CallMonitor } from '../checks/call-monitor.js';
import type { Environment } from '../environment/environment.js';
import { claimsFor, firstCapacity, machineOfLimit } from '../scenarios/limits.js';

/** The application's calls of `setResources`. */
export class Resizes {
  /** Whether one has left too little for some node. */
  hasShrunk = false;
  readonly #env: Environment;
  readonly #engine: Engine;
  readonly #monitor: CallMonitor;
  readonly #pending = new Set<Resources>();

  constructor(env: Environment, engine: Engine, monitor: CallMonitor) {
    this.#env = env;
    this.#engine = engine;
    this.#monitor = monitor;
  }

  async set(resources: Resources): Promise<void> {
    const { log, scenario, clock } = this.#env;
    const monitor = this.#monitor;
    log.note(() => `the resources are set to ${show(resources)}`);
    this.hasShrunk ||= Object.entries(resources).some(([name, amount]) => this.#isTooLittle(name, amount));
    const resolved = monitor.capacities.change(resources);
    this.#pending.add(resources);
    try {
      await this.#engine.setResources(resources);
    } catch (error) {
      const isClosed = (error as DagwrightError).code === 'CLOSED' && clock.now() >= (scenario.close?.at ?? Infinity);
      return log.ensure(isClosed, () => `setResources() rejected: ${describe(error)}`);
    } finally {
      this.#pending.delete(resources);
    }
    log.note(() => `setting ${show(resources)} has resolved`);
    // A closing engine waits for nothing that it has cancelled.
    if (clock.now() >= (scenario.close?.at ?? Infinity)) return;
    resolved();
    for (const [machine, part] of claimsFor(scenario, 'local', resources)) {
      const [used, capacity] = [monitor.used(machine, part), monitor.capacities.most(machine)];
      log.ensure(
        fits(used, capacity),
        () => `setResources() resolved while ${machine} had ${show(used)} in use, of ${show(capacity)}.`,
      );
    }
  }

  /** Once nothing is left to happen. */
  checkAllResolved(): void {
    for (const resources of this.#pending)
      this.#env.log.ensure(false, () => `setResources(${show(resources)}) never resolved.`);
  }

  #isTooLittle(name: string, amount: number): boolean {
    const { scenario } = this.#env;
    const first = firstCapacity(scenario, scenario.limits?.[name] === undefined ? 'local' : machineOfLimit(name))[name];
    const needs = scenario.graphs.flat().map(({ options }) => options.cost?.[name] ?? 0);
    return needs.some((need) => need > amount && need <= first);
  }
}
