import { andThen, isThenable, orElse, type Awaitable } from '../../base/awaitable.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import type { Driver } from '../../driver/driver.js';
import type { ExpansionCall, ValueSource } from '../../driver/value-requests.js';
import { planRun } from '../../features/plan/plan-run.js';
import { BuiltChild, ChildBuilder } from '../../graph/build-child.js';
import { builderOf } from '../../graph/expansion.js';
import { bindArguments } from '../../graph/layout.js';
import type { Allocator } from '../../plugins/allocator.js';
import { ChildPrograms, type ChildProgram } from '../../program/child-programs.js';
import { Child, type Frame, type Run, type Schedule } from '../../scheduler/index.js';

/** A smaller child has little to gain from a plan, and may be one of thousands. */
const SMALLEST_PLANNED = 16;

/** Makes what the scheduler needs of an expansion whose arguments are done: its child's program, store and plan. */
export class Expander {
  readonly #driver: Driver;
  readonly #allocator: Allocator;
  readonly #builder = new ChildBuilder();
  readonly #programs = new ChildPrograms(this.#builder);

  constructor(driver: Driver, allocator: Allocator) {
    this.#driver = driver;
    this.#allocator = allocator;
  }

  /** A Child, a promise of one, or the expansion's value if it built none. What this throws fails the node. */
  expand(run: Run, cell: number): unknown {
    const frame = run.frameOf(cell);
    const { view } = frame.program;
    const node = cell - frame.base;
    const values = bindArguments(view, node, run.values, frame.base);
    const built = this.#builder.build(builderOf(view.table.callees[node])!, values);
    if (typeof built !== 'object' || !(built instanceof BuiltChild)) {
      const fault = (frame.policy as ValueSource | undefined)?.acceptValue(node, callOf(run, cell, values), built);
      return fault === undefined ? built : new Child({ fault });
    }
    if (frame.nextRound === node) built.table.ids.follow(view.table.ids, node);
    else built.table.ids.nestUnder(view.table.ids, node);
    const child = this.#programs.of(built);
    const isReady = frame.policy === undefined && this.#allocator.plan === undefined && !isThenable(child);
    return isReady ? new Child(child) : this.#prepare(run, frame, node, values, child);
  }

  #prepare(
    run: Run,
    frame: Frame,
    node: number,
    values: unknown[],
    building: Awaitable<ChildProgram>,
  ): Awaitable<Child> {
    // The frame may have ended, and be another's, by the time that a promise settles.
    const sourceFor = (frame.policy as ValueSource | undefined)?.below(node, callOf(run, frame.base + node, values));
    return andThen(building, (child) =>
      orElse(
        () =>
          andThen(sourceFor?.(child), (policy) =>
            andThen(this.#plan(child, policy), (schedule) => new Child(child, policy, schedule)),
          ),
        (fault) => {
          if (fault instanceof DagwrightError) return new Child({ fault });
          throw fault;
        },
      ),
    );
  }

  #plan({ program }: ChildProgram, policy: ValueSource | undefined): Promise<Schedule | undefined> | undefined {
    const toRun = program.order.length - (policy?.reused.size ?? 0);
    if (this.#allocator.plan === undefined || toRun < SMALLEST_PLANNED) return undefined;
    return planRun(program, this.#allocator, this.#driver, (step) => step).then(
      // Below one, so that it orders the child's nodes without putting them before all that outranks their expansion.
      (schedule) => schedule && { ...schedule, urgency: belowOne(schedule.urgency) },
    );
  }
}

function callOf(run: Run, cell: number, values: unknown[]): ExpansionCall {
  const { base, nextRound } = run.frameOf(cell);
  const valueOf = (argument: number): unknown => run.values[base + argument];
  return { values, attempt: run.attemptOf(cell), isRound: nextRound === cell - base, valueOf };
}

function belowOne(urgency: Float64Array): Float64Array {
  const highest = urgency.reduce((most, each) => Math.max(most, each), 0);
  return urgency.map((each) => each / (highest + 1));
}
