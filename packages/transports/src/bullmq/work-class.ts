import { createHash } from 'node:crypto';
import { fits, type Resources, type TaskVersion } from 'dagwright/core';
import { amountIn } from '../host/amount-in.js';
import { PROTOCOL } from './broker.js';

const LONGEST_LABEL = 60;

/** What a worker must have to take from a shared queue. */
export interface WorkClass {
  readonly task: TaskVersion;
  /** The least that a job of the queue costs. */
  readonly cost: Resources;
  readonly codec: string | undefined;
}

/**
 * Nodes may each have a cost of their own, so amounts are rounded down to a power of two, which keeps the queues few. One
 * stays as it is if that would let in one of these machines, which is too small.
 */
export function classOf(
  task: TaskVersion,
  cost: Resources,
  codec: string | undefined,
  machines: Resources[],
): WorkClass {
  const round = (name: string, amount: number): number => {
    const rounded = Math.min(amount, 2 ** Math.floor(Math.log2(amount)));
    return machines.some((each) => amountIn(each, name) >= rounded && amountIn(each, name) < amount) ? amount : rounded;
  };
  const names = Object.keys(cost).toSorted();
  return { task, cost: Object.fromEntries(names.map((name) => [name, round(name, cost[name])])), codec };
}

/** Such as `resize@2_gpu=1_5be0c1f3`. It is the same in every process, and in every run. */
export function queueOfClass({ task: { name, version }, cost, codec }: WorkClass): string {
  const label = [
    version === undefined ? name : `${name}@${version}`,
    ...Object.entries(cost).map((pair) => pair.join('=')),
  ];
  return `${asName(label.join('_'))}_${createHash('sha256')
    .update(JSON.stringify([PROTOCOL, name, version, cost, codec]))
    .digest('hex')
    .slice(0, 8)}`;
}

/** A text as part of a key. */
export function asName(text: string): string {
  return text.replaceAll(/[^\w@=.-]/g, '_').slice(0, LONGEST_LABEL);
}

export function canRun(
  machine: { readonly tasks: readonly TaskVersion[]; readonly resources: Resources },
  tasks: readonly TaskVersion[],
  cost: Resources,
): boolean {
  const has = ({ name, version }: TaskVersion): boolean =>
    machine.tasks.some((own) => own.name === name && own.version === version);
  return tasks.every(has) && fits(cost, machine.resources);
}
