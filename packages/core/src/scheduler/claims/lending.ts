/*
 * Nodes that hold all of a resource, and wait for nested runs that need it, would wait for ever. So a nested run borrows
 * the hold of the node that started it, and claims only what that lacks. Where even that cannot be had, it fails.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { formatResources } from '../../resources/resources.js';
import type { Commands } from '../commands.js';
import type { Line } from '../queues/line.js';
import type { Run } from '../run.js';
import type { Machine } from '../workers/machine.js';
import type { Hold } from './hold.js';

/** A node need not wait for the run that it started, so it has this long to end by itself. */
const DEADLOCK_MILLISECONDS = 2000;

/** Room that is set aside does not count here: the lender may hold what that waits for. */
export function lenderOf(line: Line, machine: Machine): Hold | undefined {
  const lender = liveLender(line.run);
  if (lender?.machine !== machine || lender.lent) return undefined;
  const rest = line.gate.cost!.beyond(lender.cost!);
  return rest === undefined || (machine.hasRoom(rest) && !machine.refused.has(rest.key)) ? lender : undefined;
}

/** For a run that has a line which waits for resources. */
export function watchForDeadlock(run: Run, commands: Commands): void {
  if (run.deadlockTimer !== undefined || liveLender(run) === undefined) return;
  run.deadlockTimer = commands.startTimer(DEADLOCK_MILLISECONDS, () => {
    run.deadlockTimer = undefined;
    const lender = liveLender(run);
    if (lender === undefined) return;
    for (const line of deadlockedLines(lender.machine)) commands.faulted(line.run, deadlock(line));
    if ([...run.everyLine()].some(({ closed }) => closed === 'resources')) watchForDeadlock(run, commands);
  });
}

function liveLender({ settings: { lender } }: Run): Hold | undefined {
  return lender?.cost !== undefined && lender.holders > 0 ? lender : undefined;
}

/** The lines that cannot start even by borrowing, if every claim on the machine belongs to one of their lenders. */
function deadlockedLines(machine: Machine): Line[] {
  const waiting = [...machine.placements]
    .filter(({ workers }) => [...workers].every((worker) => worker.machine === machine))
    .flatMap((placement) => [...placement.waiting.values()].flat());
  const lines = waiting.filter((line) => {
    const lender = liveLender(line.run);
    const rest = lender?.machine === machine && !lender.lent ? line.gate.cost!.beyond(lender.cost!) : undefined;
    return line.size > 0 && rest !== undefined && !machine.hasRoom(rest);
  });
  const claimants = new Set<Hold>();
  for (const { run } of lines) {
    for (let hold = run.settings.lender; hold !== undefined; hold = hold.lender) {
      if (hold.claimed !== undefined) claimants.add(hold);
    }
  }
  return claimants.size === machine.claims ? lines : [];
}

function deadlock({ run, first, gate }: Line): DagwrightError {
  return new DagwrightError(
    'UNSATISFIABLE',
    `Node ${quote(run.idOf(first))} needs ${formatResources(gate.cost!.resources)}, but the room is held by nodes that ` +
      'wait for nested runs such as its own. Give the node that starts this run at least that cost, or none.',
  );
}
