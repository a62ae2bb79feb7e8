/*
 * All that calls hold besides a worker, counted alike: the resources of machines, limits, and places under a task's or
 * the run's `concurrency`. A trace tells only which sort of thing a node waited for. What was full meanwhile tells which.
 */
import type { Trace, TraceAttempt, TraceLimit, TraceWait } from 'dagwright/core';
import { shareOf, stepsOf, timeAbove, type Holding, type Steps } from '../../trace/usage.js';
import { isCall, taskOf } from '../wording.js';

export interface Resource {
  readonly index: number;
  /** `tenant`: its limit on what the `name` says. `task` and `run`: their `concurrency`. */
  readonly kind: 'machine' | 'limit' | 'tenant' | 'task' | 'run';
  readonly name: string;
  /** For a rate, its window. */
  readonly per: number | undefined;
  /** A pool is a resource on one machine, or on all if it belongs to none. The pools of one resource follow this one. */
  readonly firstPool: number;
}

export interface Need {
  readonly resource: Resource;
  readonly amount: number;
}

export interface Lack {
  /** Several if they were short for equally long. None if the trace does not show what was. */
  readonly resources: readonly Resource[];
  /** This run held the most that it ever did, but not the capacity: others had the rest, or the trace gives none. */
  readonly isBelowCapacity: boolean;
  /** It was in a queue that was closed at some time, but mostly its worker was what it lacked. */
  readonly isWorker: boolean;
}

/** Half of the millionth to which amounts are counted. */
export const DUST = 5e-7;
const NEARLY_ALL = 0.95;
const REASONS = { machine: 'resources', limit: 'limit', tenant: 'limit', task: 'concurrency', run: 'concurrency' };

export function poolOf({ kind, firstPool }: Resource, machine: number): number {
  return kind === 'machine' ? firstPool + machine : firstPool;
}

/** Whether the `detail` of a wait is about just this. */
export function isNamedIn(detail: string | undefined, { kind, name }: Resource): boolean {
  return name === (kind === 'tenant' ? tenantLimitIn(detail)?.name : detail);
}

/** From a `detail` such as `api per 1000 ms of tenant "acme"`, which gives no capacity. */
export function tenantLimitIn(detail: string | undefined): TraceLimit | undefined {
  const match = /^(.*?)(?: per ([\d.e+]+) ms)? of tenant "/s.exec(detail ?? '');
  return match === null ? undefined : { name: match[1], capacity: Infinity, per: Number(match[2]) || undefined };
}

export class Occupancy {
  readonly resources: Resource[] = [];
  /** By pool. Infinity where the trace does not say. */
  readonly capacities: number[] = [];
  readonly machines: readonly string[];
  /** By worker. */
  readonly machineOf: readonly number[];
  /** By node. Those that need the same share the array. */
  readonly needs: readonly (readonly Need[])[];
  readonly #trace: Trace;
  readonly #slots: number;
  readonly #byName = new Map<string, Resource>();
  /** By pool, and after those by worker. */
  readonly #holders: TraceAttempt[][] = [];
  readonly #levels = new Map<number, Steps>();

  constructor(trace: Trace) {
    this.#trace = trace;
    this.#slots = trace.workers.reduce((sum, { id, slots }) => sum + (id === 'main' ? 0 : slots), 0) || Infinity;
    this.machines = [...new Set(trace.workers.map(({ machine }) => machine))];
    const places = new Map(this.machines.map((id, place) => [id, place]));
    this.machineOf = trace.workers.map(({ machine }) => places.get(machine)!);
    this.needs = this.#readNeeds();
    for (const attempt of trace.attempts) {
      if (!isCall(attempt)) continue;
      (this.#holders[this.capacities.length + attempt.worker] ??= []).push(attempt);
      for (const { resource, amount } of this.needs[attempt.node]) {
        const pool = poolOf(resource, this.machineOf[attempt.worker]);
        (this.#holders[pool] ??= []).push(attempt);
        if (this.capacities[pool] < amount - DUST) this.capacities[pool] = Infinity;
      }
    }
  }

  /** The most that the run held at once. */
  peak(resource: Resource, machine: number): number {
    return this.#levelsOf(poolOf(resource, machine), resource).peak;
  }

  /** Those of a node's needs that a wait for this reason can be about. */
  needsFor(node: number, reason: TraceWait['reason']): Need[] {
    return this.needs[node].filter(({ resource }) => REASONS[resource.kind] === reason);
  }

  /** What was too full for the attempt, on the machine where it then ran, during a wait or a part of one. */
  lackOf({ node, worker }: TraceAttempt, { reason, start, end, detail }: TraceWait): Lack {
    const machine = this.machineOf[worker];
    const needs = this.needsFor(node, reason);
    const shortOf = (roomOf: (resource: Resource) => number): Resource[] => {
      const times = needs.map(({ resource, amount }) =>
        timeAbove(this.#levelsOf(poolOf(resource, machine), resource), roomOf(resource) - amount + DUST, start, end),
      );
      const least = Math.max((end - start) / 2, ...times.map((time) => NEARLY_ALL * time), Number.MIN_VALUE);
      return needs.filter((_, place) => times[place] >= least).map(({ resource }) => resource);
    };
    const full = shortOf((resource) => this.capacities[poolOf(resource, machine)]);
    if (full.length > 0) return { resources: full, isBelowCapacity: false, isWorker: false };

    const { slots } = this.#trace.workers[worker];
    const isBusy =
      timeAbove(this.#levelsOf(this.capacities.length + worker), slots - 1, start, end) > (end - start) / 2;
    const atPeak = shortOf((resource) => this.peak(resource, machine));
    // What its busy workers held is at its peak too, but is no cause unless one of them could have been free.
    const causes = atPeak.filter((resource) => {
      const { amount } = needs.find((need) => need.resource === resource)!;
      return !isBusy || this.peak(resource, machine) < this.#slots * amount;
    });
    const named = causes.filter((resource) => reason === 'limit' && isNamedIn(detail, resource));
    const resources = named.length > 0 ? named : causes;
    return { resources, isBelowCapacity: resources.length > 0, isWorker: isBusy && resources.length === 0 };
  }

  #levelsOf(pool: number, resource?: Resource): Steps {
    let levels = this.#levels.get(pool);
    if (levels !== undefined) return levels;
    const holdings = (this.#holders[pool] ?? []).map((attempt): Holding => {
      const { node, start, end } = attempt;
      const amount = this.needs[node].find((need) => need.resource === resource)?.amount ?? 1;
      return [start, resource?.per === undefined ? end : start + resource.per, amount * shareOf(attempt)];
    });
    this.#levels.set(pool, (levels = stepsOf(holdings)));
    return levels;
  }

  #readNeeds(): (readonly Need[])[] {
    const { nodes, waits, limits = [], tenantLimits = [], machines, concurrency } = this.#trace;
    const limitsByName = new Map(limits.map((limit) => [limit.name, limit]));
    const ofTenant = new Map(tenantLimits.map((limit) => [limit.name, limit]));
    const declared = new Map(machines.map(({ id, capacity }) => [id, new Map(Object.entries(capacity))]));
    // Before version 3, a tenant's limits and a task's `concurrency` show only in waits.
    const heldBack = new Set<string>();
    for (const { node, reason, detail } of waits) {
      if (reason === 'concurrency') heldBack.add(taskOf(nodes[node]));
      const limit = reason === 'limit' ? tenantLimitIn(detail) : undefined;
      if (limit !== undefined && !ofTenant.has(limit.name)) ofTenant.set(limit.name, limit);
    }
    const known = new Map<string, Need[]>();
    return nodes.map((node) => {
      const isLimited = node.concurrency !== undefined || heldBack.has(taskOf(node));
      const key = JSON.stringify(node.cost) + (isLimited ? taskOf(node) : '');
      if (known.has(key)) return known.get(key)!;
      const needs: Need[] = [];
      const need = (
        kind: Resource['kind'],
        name: string,
        amount: number,
        capacities: () => number[],
        per?: number,
      ): void => {
        needs.push({ resource: this.#resource(kind, name, per, capacities), amount });
      };
      if (isLimited) need('task', taskOf(node), 1, () => [node.concurrency ?? Infinity]);
      for (const [name, amount] of Object.entries(node.cost)) {
        if (amount === 0) continue;
        const [limit, tenantLimit] = [limitsByName.get(name), ofTenant.get(name)];
        if (limit) need('limit', name, amount, () => [limit.capacity], limit.per);
        else need('machine', name, amount, () => this.machines.map((id) => declared.get(id)?.get(name) ?? 0));
        if (tenantLimit) need('tenant', name, amount, () => [tenantLimit.capacity], tenantLimit.per);
      }
      if (concurrency !== undefined) need('run', '', 1, () => [concurrency]);
      known.set(key, needs);
      return needs;
    });
  }

  #resource(kind: Resource['kind'], name: string, per: number | undefined, capacities: () => number[]): Resource {
    let resource = this.#byName.get(`${kind} ${name}`);
    if (resource !== undefined) return resource;
    resource = { index: this.resources.length, kind, name, per, firstPool: this.capacities.length };
    this.#byName.set(`${kind} ${name}`, resource);
    this.resources.push(resource);
    for (const capacity of capacities()) this.capacities.push(capacity);
    return resource;
  }
}
