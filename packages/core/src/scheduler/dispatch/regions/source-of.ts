import type { RegionSource } from '../../../plugins/region.js';
import { NOTHING } from '../../../resources/resources.js';
import type { Frame } from '../../runs/frame.js';
import type { Run } from '../../runs/run.js';
import type { Members } from './choose-members.js';

/** What a transport is told of a frame, to make a region of these members. */
export function sourceOf(run: Run, frame: Frame, { flags, given }: Members, notify: () => void): RegionSource {
  const { view, order, priorities, userStart, users, kindOf, kinds } = frame.program;
  const { edgeStart, edges, layoutStart, layout, table } = view;
  return {
    edgeStart,
    edges,
    layoutStart,
    layout,
    flags,
    order,
    priorities,
    userStart,
    users,
    missing: run.pending.subarray(frame.base),
    given,
    kindOf,
    kinds: kinds.map(({ task, conditions }) => ({
      task: task?.name ?? '',
      cost: conditions.cost?.resources ?? NOTHING,
    })),
    path: table.ids.path,
    idOf: table.ids.areIndexes ? undefined : (node) => table.ids.compactIdOf(node),
    keyOf: (value, node) =>
      run.repeatedOf(frame).pin(value, node, node === undefined ? 0 : run.uses[frame.base + node]),
    notify,
  };
}
