import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { GraphView, NodeSettings } from '../../graph/graph-view.js';
import type { Problem } from '../../plugins/allocator.js';
import { fits, formatResources, type Resources } from '../../resources/resources.js';

/** Worker indexes. Undefined stands for all. */
export type Eligible = readonly number[] | undefined;

export function intersect(a: Eligible, b: Eligible): Eligible {
  if (a === undefined || a === b) return b;
  return b === undefined ? a : a.filter((worker) => b.includes(worker));
}

/** Finds the workers that could run a node. Nodes with the same pin or cost share one list. */
export class Eligibility {
  readonly #view: GraphView;
  readonly #problem: Omit<Problem, 'nodes'>;
  readonly #known = new Map<string | Resources, Eligible>();

  constructor(view: GraphView, problem: Omit<Problem, 'nodes'>) {
    this.#view = view;
    this.#problem = problem;
  }

  /** Throws UNSATISFIABLE if there are none. */
  of(node: number, { pin, cost }: NodeSettings, offering: Eligible): Eligible {
    if (offering?.length === 0) throw this.#refuse(node, 'has a task that no worker offers. Export it from one.');
    const pinned = intersect(offering, pin === undefined ? undefined : this.#matching(pin));
    if (pinned?.length === 0) throw this.#refuse(node, this.#explainPin(pin!));
    const eligible = intersect(pinned, this.#matching(cost));
    if (eligible?.length === 0) throw this.#refuse(node, this.#explainCost(cost, pinned));
    return eligible;
  }

  #matching(need: string | Resources): Eligible {
    if (this.#known.has(need)) return this.#known.get(need);
    const { workers, capacities } = this.#problem;
    const matching = workers.flatMap(({ id, machine }, index) => {
      if (typeof need === 'string') return need === id || need === machine ? [index] : [];
      return fits(need, capacities.get(machine) ?? need) ? [index] : [];
    });
    const eligible = matching.length === workers.length ? undefined : matching;
    this.#known.set(need, eligible);
    return eligible;
  }

  #explainPin(pin: string): string {
    const names = this.#problem.workers.flatMap(({ id, machine }) => [id, machine]);
    if (names.includes(pin)) return `is pinned to ${quote(pin)}, which does not offer its task. Pin it elsewhere.`;
    const remedy = suggest(pin, names) || ' Add one, or remove the pin.';
    return `is pinned to ${quote(pin)}, but no worker or machine has that id.${remedy}`;
  }

  #explainCost(cost: Resources, candidates: Eligible): string {
    const { workers, capacities } = this.#problem;
    const machines = new Set((candidates?.map((index) => workers[index]) ?? workers).map(({ machine }) => machine));
    const offers = [...machines].map((machine) => `${machine}: ${formatResources(capacities.get(machine)!)}`);
    return (
      `needs ${formatResources(cost)}, but no machine that could run it has that (${offers.join('; ')}). ` +
      'Lower its cost, or add the resources.'
    );
  }

  #refuse(node: number, reason: string): DagwrightError {
    return new DagwrightError('UNSATISFIABLE', `Node ${quote(this.#view.id(node))} ${reason}`);
  }
}
