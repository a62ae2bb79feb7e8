import {
  checkOptions,
  DagwrightError,
  describe,
  detectResources,
  Engine,
  quote,
  rules,
  task,
  viewOf,
} from 'dagwright/core';
import type { Device, EngineDefaults, Graph, MapInputs, MapOutput, MapResult, Precision } from 'dagwright/core';
import type { ReducedResult, ReduceOptions, Resources, Task, TaskContext, TaskOptions } from 'dagwright/core';
import { borrowDevice } from './machine/borrow-device.js';
import { describeNodes, type Identities } from './numeric/describe-nodes.js';

export interface MapTaskDefinition<Output extends MapOutput = MapOutput> extends Omit<
  TaskOptions,
  'setup' | 'teardown'
> {
  /** These four are as in `engine.map`. */
  readonly graph: Graph;
  readonly output: Output;
  readonly reduce?: ReduceOptions['reduce'];
  readonly precision?: Precision;
  /** Called on each worker that runs it. Default: `wasm()`, with all cores in the calling thread, and one on a worker. */
  readonly devices?: () => readonly Device[] | Promise<readonly Device[]>;
}

const MAP_RULES = {
  reduce: rules.oneOf('sum', 'mean', 'min', 'max'),
  precision: rules.oneOf('f64', 'f32'),
  devices: { ...rules.function, expected: 'a function that makes them, such as () => [native()]' },
};

/**
 * Declares a pure task that maps a graph over its one argument, which is what `engine.map` takes as inputs. Export it
 * from the tasks module, and workers compile the graph for themselves.
 */
export function mapTask<Output extends MapOutput>(
  definition: MapTaskDefinition<Output> & ReduceOptions,
): Task<[inputs: MapInputs], ReducedResult<Output>>;
export function mapTask<Output extends MapOutput>(
  definition: MapTaskDefinition<Output>,
): Task<[inputs: MapInputs], MapResult<Output>>;
export function mapTask(definition: MapTaskDefinition): Task {
  const { graph, output, reduce, precision, devices, ...options } = definition ?? {};
  if (graph === undefined || output === undefined)
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `mapTask() takes { name, graph, output }, not ${describe(definition)} without those.`,
    );
  const owner = typeof options.name === 'string' ? `Map task ${quote(options.name)}` : 'mapTask()';
  checkOptions(owner, { reduce, precision, devices }, MAP_RULES);
  const refused = ['run', 'group', 'setup', 'teardown'].find((name) => name in options);
  if (refused !== undefined)
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${owner} cannot have ${quote(refused)}: it only maps its graph. Use task().`,
    );
  const view = viewOf(graph, 'mapTask()');
  const outputs = [output].flat().map((node) => view.indexOf(node, `${owner} was asked for`));

  const setup = ({ id }: { readonly id: string }): Engine =>
    new Engine({}, defaultsWith(devices ?? (() => [borrowDevice(id === 'main')]), options.cost));
  async function run(this: TaskContext<Engine> | undefined, inputs: MapInputs): Promise<unknown> {
    // Called as a plain function, it has no worker whose engine it could keep.
    const engine = this?.state ?? setup({ id: 'main' });
    try {
      return await engine.map(graph, output, inputs, { reduce, precision, signal: this?.signal } as ReduceOptions);
    } finally {
      if (engine !== this?.state) await engine.close();
    }
  }
  // A store knows a task's code by the text of its `run` and its `setup`.
  setup.toString = (): string => JSON.stringify([reduce, precision, Array.isArray(output)]);
  const identities: Identities = new WeakMap();
  run.toString = (): string => {
    const needed = view.needed(outputs);
    const nodes = Array.from(view.order.filter((node) => needed[node] === 1));
    const inputs = nodes.filter((node) => view.isInput(node));
    const names = JSON.stringify(inputs.map((node) => view.id(node)));
    return (
      names +
      describeNodes(
        view,
        inputs,
        nodes.filter((node) => !view.isInput(node)),
        outputs,
        identities,
      )
    );
  };
  return task({ pure: true, move: true, ...options, setup, run, teardown: (engine) => engine.close() });
}

/** For an engine that only maps. It counts its own claims, so its tracker has nothing to refuse. */
function defaultsWith(devices: NonNullable<MapTaskDefinition['devices']>, cost?: Resources): EngineDefaults {
  const capacities = new Map<string, Resources>();
  const capacity = (machine: string): Resources => capacities.get(machine) ?? {};
  return {
    resources: () => ({ ...cost, ...detectResources() }),
    allocator: () => ({}),
    tracker: () => ({
      register: (machine, resources) => void capacities.set(machine, resources),
      unregister: (machine) => void capacities.delete(machine),
      capacity,
      available: capacity,
      request: () => ({}),
      release() {},
    }),
    trackerOnlyCounts: true,
    async devices() {
      const made = await devices();
      if (rules.array.accepts(made)) return made;
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `The "devices" of a map task gave ${describe(made)}. Return an array.`,
      );
    },
    optimize: async (graph) => graph,
  };
}
