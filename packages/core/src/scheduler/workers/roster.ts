import type { WorkerOffer } from '../../plugins/transport.js';
import type { Need } from '../../program/kinds.js';
import { fits, type Resources } from '../../resources/resources.js';
import { MAIN_SLOTS } from '../run.js';
import { LOCAL, Machine } from './machine.js';
import { Placement } from './placement.js';
import { MAIN, Worker } from './worker.js';

/** What workers that can run the same nodes have in common. A cluster has few, however many workers it has. */
export interface Profile {
  readonly tasks: ReadonlyMap<string, string | undefined>;
  readonly usable: Resources;
  readonly id: number;
  workers: number;
}

/** The machines and workers that an engine has, and which of them can run what. */
export class Roster {
  readonly local = new Machine(LOCAL);
  readonly main: Worker;
  readonly machines = new Map([[LOCAL, this.local]]);
  /** Without `main`. */
  readonly workers = new Map<string, Worker>();
  /** Placements that the dispatcher should look at. */
  readonly agenda: Placement[] = [];
  readonly onMain: Placement;
  /** For nodes that no worker can run. */
  readonly nowhere = new Placement(false, () => false, this.agenda);
  /** Whether tasks run on workers. */
  readonly hasTransports: boolean;
  readonly #profiles = new Map<string, Profile>();
  readonly #placements = new Map<string, Placement>();
  #profileIds = 0;
  /** Whether some nodes were found to have no worker. */
  #wanted = false;
  #localUsable: Resources = {};

  constructor(hasTransports: boolean) {
    this.hasTransports = hasTransports;
    this.main = new Worker({ id: MAIN, machine: LOCAL, tasks: [], slots: MAIN_SLOTS }, this.local, undefined);
    this.onMain = this.main.own = new Placement(true, (worker) => worker.isMain, this.agenda);
    this.onMain.add(this.main);
  }

  get profiles(): Iterable<Profile> {
    return this.#profiles.values();
  }

  machine(id: string): Machine {
    if (!this.machines.has(id)) this.machines.set(id, new Machine(id));
    return this.machines.get(id)!;
  }

  /** Says whether the worker is unlike all others, in which case placements must be found again. */
  add(offer: WorkerOffer, transport: object): { worker: Worker; novel: boolean } {
    const worker = new Worker(offer, this.machine(offer.machine), transport);
    const profiles = this.#profileIds;
    const replaced = this.workers.get(worker.id);
    worker.machine.workers.add(worker);
    this.#enrol(worker);
    if (replaced !== undefined) this.remove(replaced);
    this.workers.set(worker.id, worker);
    for (const placement of this.#placements.values()) if (placement.admits(worker)) placement.add(worker);
    // A node may be pinned to it or to its machine, and wait for that.
    return { worker, novel: this.#profileIds !== profiles || this.#wanted };
  }

  remove(worker: Worker): void {
    const { machine } = worker;
    worker.online = false;
    this.workers.delete(worker.id);
    machine.workers.delete(worker);
    if (machine.workers.size === 0 && machine !== this.local) this.machines.delete(machine.id);
    for (const placement of worker.placements) placement.remove(worker);
    this.#withdraw(worker);
  }

  /** After a machine's usable capacity has changed. Placements must then be found again. */
  review(machine: Machine): void {
    if (machine === this.local) this.#localUsable = machine.usable();
    for (const worker of machine.workers) {
      this.#withdraw(worker);
      this.#enrol(worker);
    }
  }

  /** Forgets every placement. No line may refer to one. */
  forgetPlacements(): void {
    this.#placements.clear();
    this.#wanted = false;
    for (const machine of this.machines.values()) machine.placements.clear();
    this.local.placements.add(this.onMain);
    for (const worker of this.workers.values()) {
      worker.placements = [];
      worker.own = undefined;
    }
  }

  /** Whether nodes with these needs belong in the calling thread. */
  belongsOnMain(needs: readonly Need[]): boolean {
    if (!this.hasTransports) return true;
    const onlyMainIsLocal = this.local.workers.size === 0;
    return (
      needs.some(
        ({ task, pin, follows }) =>
          (task === undefined && !follows) || pin === MAIN || (pin === LOCAL && onlyMainIsLocal),
      ) || needs.every(({ task }) => task === undefined)
    );
  }

  /** The workers that meet all the needs, and are on `machine` if one is given. */
  placementOf(needs: readonly Need[], machine?: string): Placement {
    const [{ task, cost, pin }] = needs;
    // Most nodes of most runs, which must not pay for what follows.
    const isMainsAlone = needs.length === 1 && (task === undefined || !this.hasTransports);
    if (isMainsAlone && (cost ?? pin ?? machine) === undefined) return this.onMain;
    const pins = [...new Set([machine, ...needs.map((need) => need.pin)])].filter((id) => id !== undefined);
    if (this.belongsOnMain(needs)) {
      const fitting = needs.every(({ cost }) => cost === undefined || fits(cost.resources, this.#localUsable));
      return fitting && pins.every((pin) => pin === MAIN || pin === LOCAL) ? this.onMain : this.nowhere;
    }
    const profiles = [...this.profiles].filter((profile) => needs.every((need) => meets(profile, need)));
    const ids = profiles.map(({ id }) => id);
    return this.#placement(JSON.stringify([ids, pins.toSorted()]), this.#candidates(pins[0]), (worker) => {
      return ids.includes(worker.profile) && pins.every((pin) => pin === worker.id || pin === worker.machine.id);
    });
  }

  ownPlacement(worker: Worker): Placement {
    if (worker.own === undefined) {
      worker.own = new Placement(false, (other) => other === worker, this.agenda);
      worker.own.add(worker);
    }
    return worker.own;
  }

  #candidates(pin: string | undefined): Iterable<Worker> {
    if (pin === undefined) return this.workers.values();
    const named = this.workers.get(pin);
    return new Set([...(named === undefined ? [] : [named]), ...(this.machines.get(pin)?.workers ?? [])]);
  }

  #placement(key: string, candidates: Iterable<Worker>, admits: (worker: Worker) => boolean): Placement {
    let placement = this.#placements.get(key);
    if (placement !== undefined) return placement;
    placement = new Placement(false, admits, this.agenda);
    for (const worker of candidates) if (admits(worker)) placement.add(worker);
    this.#wanted ||= placement.workers.size === 0;
    if (placement.workers.size === 0) return this.nowhere;
    this.#placements.set(key, placement);
    return placement;
  }

  #enrol(worker: Worker): void {
    const usable = worker.machine.usable();
    const key = JSON.stringify([[...worker.tasks], usable]);
    const profile = this.#profiles.get(key) ?? { tasks: worker.tasks, usable, id: this.#profileIds++, workers: 0 };
    this.#profiles.set(key, profile);
    profile.workers++;
    worker.profile = profile.id;
  }

  #withdraw(worker: Worker): void {
    for (const [key, profile] of this.#profiles) {
      if (profile.id === worker.profile && --profile.workers === 0) this.#profiles.delete(key);
    }
  }
}

function meets({ tasks, usable }: Profile, { task, cost }: Need): boolean {
  if (task === undefined || !tasks.has(task.name) || tasks.get(task.name) !== task.version) return false;
  return cost === undefined || fits(cost.resources, usable);
}
