// What `after`, `when` and `always` promise.
import type { Environment } from '../environment/environment.js';
import type { CallHistory, Evaluation, NodeHistory } from '../history.js';
import { usedBy } from '../needed-nodes.js';
import { mayHaveFailed } from './failure-causes.js';

/** How long a closing engine waits for clean-up. */
const CLOSING_GRACE = 30_000;

/** As a call starts, or an expansion is built. */
export function checkControls({ log }: Environment, node: NodeHistory, running: Iterable<CallHistory>): void {
  const forbid = (isSo: boolean, deed: string): void => log.ensure(!isSo, () => `Node ${node.name} started ${deed}.`);
  // A pure node is computed again if its value is lost, and a group goes on for the sake of its other calls.
  const mayBeLate = (late: NodeHistory, ended: NodeHistory): boolean =>
    (late === ended && late.isPure) || late.script.task?.group !== undefined;
  for (const each of node.lineage) {
    forbid(each.isFollowed && !mayBeLate(node, each), `after a node that comes after ${each.name}`);
  }

  const { evaluation, script } = node;
  const { control } = script.itemOf === undefined ? script : evaluation.nodes[script.itemOf].script;
  if (control === undefined) return;
  if (control.when !== undefined) {
    const condition = evaluation.nodes[control.when];
    forbid(!condition.hasValue, 'before its "when" was known');
    forbid(!condition.value, 'though its "when" is falsy');
  }
  const live = [...running].filter(({ isLive }) => isLive).flatMap(({ nodes }) => nodes);
  for (const earlier of control.after.map((index) => evaluation.nodes[index])) {
    const isAtWork = live.some((other) => other.lineage.includes(earlier) && !mayBeLate(other, earlier));
    forbid(isAtWork || (!control.always && !earlier.hasValue), `before ${earlier.name}, which it comes after`);
    earlier.isFollowed = true;
  }
}

/** As a run or an item ends. That no impure node finishes twice, or starts after this, is checked as it starts. */
export function checkCleanUp({ log, clock, scenario }: Environment, top: Evaluation): void {
  if (clock.now() >= (scenario.close?.at ?? Infinity) + CLOSING_GRACE) return;
  // A graph that is stopped while it is planned or looked up has nothing to clean up.
  for (const evaluation of [top, ...top.descendants].filter(({ hasBegun }) => hasBegun)) {
    for (const node of evaluation.needed) {
      const { script } = node;
      const at = (index: number): NodeHistory => evaluation.nodes[index];
      if (script.control?.always !== true || !usedBy(script).every((index) => at(index).isSurelyDone)) continue;
      const { when, after } = script.control;
      if (when !== undefined && !at(when).value) continue;
      log.tally.cleanUps++;
      const mustRunAgain = !node.isPure && after.some((index) => at(index).returns > 0 && !at(index).isPure);
      log.ensure(
        (mustRunAgain ? node.hasOwnValue : node.hasValue) || mayHaveFailed(node, clock.now()),
        () => `Node ${node.name} says "always" and had its arguments, but its run ended without it.`,
      );
    }
  }
}
