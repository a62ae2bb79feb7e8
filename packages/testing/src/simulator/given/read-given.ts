import { checkOptions, checkResources, DagwrightError, describe, Engine, quote, rules, viewOf } from 'dagwright/core';
import type { EngineOptions, Graph, Resources, Rule } from 'dagwright/core';
import { firstFit } from 'dagwright/allocators';
import { memoryTracker } from 'dagwright/trackers';
import { limitOfMachine } from '../scenarios/limits.js';
import type { Limits, Scenario } from '../scenarios/scenario.js';
import { readGraph, type GivenNode } from './read-graph.js';

/** The names that a `tenants` function is asked about. */
const TENANT_NAMES = ['tenant1', 'tenant2', 'tenant3'];

export interface SimulatedMachine {
  /** `local` is the engine's own. */
  readonly id: string;
  readonly capacity: Resources;
  /** How many, which are named `ID/1` and so on, or a list of them. Default: one or two. */
  readonly workers?: number | readonly { readonly id: string; readonly slots?: number; readonly speed?: number }[];
  /** Of each worker that does not say. Default: one to three. */
  readonly slots?: number;
}

/** The parts of every scenario that are the user's own. What is left out is drawn at random to fit. */
export interface GivenOptions {
  /** None of their code is called: a node takes a time that follows from its `effort`. */
  readonly graphs?: readonly Graph[];
  readonly machines?: readonly SimulatedMachine[];
  /** As `createEngine` takes them, or their names. Each run is for one of them. */
  readonly tenants?: EngineOptions['tenants'] | readonly string[];
  /** As `createEngine` takes them. */
  readonly limits?: Limits;
}

export interface Given extends Pick<Scenario, 'limits' | 'tenants'> {
  readonly graphs?: readonly (readonly GivenNode[])[] | undefined;
  readonly machines?: readonly SimulatedMachine[] | undefined;
}

const listOf = (items: string): Rule => ({
  expected: `an array of one or more ${items}`,
  accepts: (value) => Array.isArray(value) && value.length > 0,
});

export const GIVEN_RULES: Record<keyof GivenOptions, Rule> = {
  graphs: listOf('graphs'),
  machines: listOf("machines, such as { id: 'a', capacity: { cpu: 2 } }"),
  tenants: {
    expected: 'an array of one or more names, an object with options for one or more, or a function of the name',
    accepts: (value) =>
      typeof value === 'function' ||
      (rules.object.accepts(value) &&
        Object.keys(value as object).length > 0 &&
        (!Array.isArray(value) || [...(value as unknown[])].every((name) => rules.name.accepts(name)))),
  },
  limits: rules.object,
};

/** For options that have passed `GIVEN_RULES`. Throws INVALID_ARGUMENT. */
export async function readGiven({ graphs, machines, tenants, limits }: GivenOptions): Promise<Given> {
  const given = {
    graphs: graphs && Array.from(graphs, (graph) => readGraph(viewOf(graph, 'Each of the "graphs" of simulate()'))),
    machines: machines && Array.from(machines, readMachine),
    tenants: tenants && readTenants(tenants),
    limits,
  };
  if (given.tenants !== undefined || limits !== undefined) await checkInEngine(given);
  checkNames(given);
  return given;
}

function readMachine(machine: SimulatedMachine): SimulatedMachine {
  checkOptions('A machine of simulate()', machine, {
    id: rules.name,
    capacity: rules.anything,
    workers: {
      expected: 'a whole number, zero or more, or an array of workers',
      accepts: (value) => rules.count.accepts(value) || Array.isArray(value),
    },
    slots: rules.size,
  });
  const { id, capacity, workers = 1 } = machine;
  if (id === undefined) refuse(`a machine with no "id". Name it; the engine's own is "local".`);
  if (id === 'main' || limitOfMachine(id) !== undefined)
    refuse(`the machine ${quote(id)}, a name that the engine uses. Choose another.`);
  if ((typeof workers === 'number' ? workers : workers.length) === 0 && id !== 'local')
    refuse(`the machine ${quote(id)} with no workers, as only "local" can be. Give it one, or leave it out.`);
  for (const worker of typeof workers === 'number' ? [] : workers) {
    const speed = {
      expected: 'a finite number above zero',
      accepts: (value: unknown) => rules.amount.accepts(value) && value !== 0,
    };
    const known = { id: rules.name, slots: rules.size, speed, machine: rules.oneOf(id), load: rules.anything };
    checkOptions(`A worker of machine ${quote(id)}`, worker, known);
    if (worker.id === undefined)
      refuse(`a worker with no "id" on machine ${quote(id)}. Name it, or give "workers" as a number.`);
  }
  return { ...machine, capacity: checkResources(`The capacity of machine ${quote(id)}`, capacity) };
}

function readTenants(tenants: NonNullable<GivenOptions['tenants']>): Given['tenants'] {
  if (Array.isArray(tenants)) return Object.fromEntries(tenants.map((name: string) => [name, {}]));
  if (typeof tenants !== 'function')
    return Object.fromEntries(Object.entries(tenants).map(([name, options]) => [name, options ?? {}]));
  return Object.fromEntries(
    TENANT_NAMES.map((name) => {
      let options: unknown;
      try {
        options = tenants(name) ?? {};
      } catch (error) {
        options = error;
      }
      if (!(options instanceof Error || options instanceof Promise)) return [name, options as object];
      if (options instanceof Promise) options.catch(() => undefined);
      return refuse(
        `a "tenants" function that gave ${describe(options)} for ${quote(name)}. Give an object with your tenants by name.`,
      );
    }),
  );
}

/** So that the simulator accepts just the limits and tenants that an engine does. */
async function checkInEngine({ limits, tenants }: Given): Promise<void> {
  const defaults = { resources: () => ({}), allocator: firstFit, tracker: memoryTracker, devices: async () => [] };
  await new Engine({ limits, tenants }, { ...defaults, optimize: async (graph) => graph }).close();
}

function checkNames({ machines = [], limits = {} }: Given): void {
  const workers = machines.flatMap(workerIdsOf);
  for (const ids of [machines.map(({ id }) => id), ['main', ...workers]]) {
    const twice = ids.find((id, index) => ids.indexOf(id) !== index);
    if (twice !== undefined) refuse(`the id ${quote(twice)} for two machines or two workers. Give each its own.`);
  }
  for (const { id, capacity } of machines) {
    const both = Object.keys(capacity).find((name) => limits[name] !== undefined);
    if (both !== undefined)
      refuse(`${quote(both)} both as a limit and as a resource of machine ${quote(id)}. Rename one of them.`);
  }
}

/** The workers that a machine has in every scenario. */
export function workerIdsOf({ id, workers = 1 }: SimulatedMachine): string[] {
  if (typeof workers !== 'number') return workers.map((worker) => worker.id);
  return Array.from({ length: workers }, (_, index) => `${id}/${index + 1}`);
}

export function refuse(what: string): never {
  throw new DagwrightError('INVALID_ARGUMENT', `simulate() was given ${what}`);
}
