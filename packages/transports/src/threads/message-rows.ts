// The two messages that every small run needs, as rows for a mailbox: their fields in order, without the names.
import type { Batch, Outcomes } from 'dagwright/core';
import type { Dispatch } from './thread-messages.js';

/** A field that a message gains fails to compile here, until a row has it or it is known not to matter to a thread. */
type Covered<Message, Fields extends keyof Message> = Exclude<keyof Message, Fields> extends never ? Message : never;
type InRow =
  | 'id'
  | 'slot'
  | 'budget'
  | 'grouped'
  | 'tasks'
  | 'taskOf'
  | 'nodes'
  | 'flags'
  | 'attempts'
  | 'units'
  | 'edgeStart'
  | 'edges'
  | 'layoutStart'
  | 'layout'
  | 'values';
type RowBatch = Covered<Batch, InRow | 'type' | 'repeated' | 'lesserCosts' | 'movable' | 'cost' | 'nesting' | 'owner'>;
type RowOutcomes = Covered<
  Outcomes,
  'type' | 'batch' | 'first' | 'values' | 'durations' | 'sizes' | 'startedAt' | 'idle' | 'end' | 'failures' | 'missing'
>;

const NONE = Object.freeze([]);
const NOTHING = Object.freeze({});

/** Undefined for a batch that needs more than a row has. */
export function rowOfDispatch(
  { record, memory, failures }: Omit<Dispatch, 'batch'>,
  batch: RowBatch,
): unknown[] | undefined {
  if (memory !== undefined || (batch.repeated ?? batch.lesserCosts) !== undefined) return undefined;
  const { id, slot, budget, grouped, tasks, taskOf, nodes, flags, attempts, units } = batch;
  const { edgeStart, edges, layoutStart, layout, values } = batch;
  return [
    record,
    failures,
    id,
    slot,
    budget,
    grouped,
    tasks,
    taskOf,
    nodes,
    flags,
    attempts,
    units,
    edgeStart,
    edges,
    layoutStart,
    layout,
    values,
  ];
}

export function dispatchOfRow(row: unknown[]): Dispatch {
  const [
    record,
    failures,
    id,
    slot,
    budget,
    grouped,
    tasks,
    taskOf,
    nodes,
    flags,
    attempts,
    units,
    edgeStart,
    edges,
    layoutStart,
    layout,
    values,
  ] = row;
  const batch = {
    type: 'batch',
    id,
    slot,
    budget,
    grouped,
    tasks,
    taskOf,
    nodes,
    flags,
    attempts,
    units,
    edgeStart,
    edges,
    layoutStart,
    layout,
    values,
    movable: NONE,
    cost: NOTHING,
  };
  return { type: 'dispatch', batch, record, memory: undefined, failures } as Dispatch;
}

/** Undefined for outcomes with a failure. */
export function rowOfOutcomes({
  batch,
  first,
  values,
  durations,
  sizes,
  startedAt,
  idle,
  end,
  failures,
}: RowOutcomes): unknown[] | undefined {
  return failures === undefined ? [batch, first, values, durations, sizes, startedAt, idle, end] : undefined;
}

export function outcomesOfRow([batch, first, values, durations, sizes, startedAt, idle, end]: unknown[]): Outcomes {
  return { type: 'outcomes', batch, first, values, durations, sizes, startedAt, idle, end } as Outcomes;
}
