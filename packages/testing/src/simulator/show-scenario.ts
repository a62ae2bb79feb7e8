import { inspect } from 'node:util';
import { calleeNameOf, topIdOf } from './node-ids.js';
import type { NodeScript, RunScript, Scenario } from './scenarios/scenario.js';

/** Of each list. The error's `scenario` has the rest. */
const MOST_LINES = 30;
const MOST_OUTPUTS = 8;

/** The scenario for people. Whatever is as it is by default is left out. */
export function showScenario(scenario: Scenario): string {
  const {
    capacities,
    workers,
    tasks,
    graphs,
    limits = {},
    tenants = {},
    network,
    tracker,
    store,
    optimizer,
    maxRuns,
  } = scenario;
  const machines = Object.entries(capacities).map(([id, capacity]) => {
    const own = workers
      .filter(({ machine }) => machine === id)
      .map(
        ({ id, slots, speed, joinsAt, lacks }) =>
          id + details({ slots: unless(1, slots), speed: unless(1, speed), joinsAt, lacks }),
      );
    return `machine ${id} ${inline(capacity)}${own.length === 0 ? '' : `, with ${own.join(', ')}`}`;
  });
  const settings = {
    network: details(network),
    tracker: details({ ...tracker, foreignClaims: undefined, isSlow: tracker.longestDelay === 0 }),
    store: store && ` ${inline(store)}`,
    engine: details({ optimizer, maxRuns }),
  };
  const sections = [
    machines,
    Object.entries(limits).map(([name, limit]) => `limit ${name}: ${inline(limit)}`),
    Object.entries(tenants).map(([name, options]) => `tenant ${name}${details(options)}`),
    tasks.map(({ name, size, ...options }) => `task ${name}${details({ ...options, size: unless(8, size) })}`),
    Object.entries(settings).flatMap(([name, text]) => (text ? [name + text] : [])),
    ...graphs.map((nodes, graph) => [
      `graph ${graph}:`,
      ...nodes.map((_, index) => `  ${showNode(graphs, nodes, index)}`),
    ]),
    eventsOf(scenario),
  ];
  const cut = (lines: string[]): string[] =>
    lines.length <= MOST_LINES ? lines : [...lines.slice(0, MOST_LINES), `and ${lines.length - MOST_LINES} more`];
  return sections
    .flatMap(cut)
    .map((line) => `  ${line}`)
    .join('\n');
}

function eventsOf({ graphs, runs, losses, leaves = [], resizes = [], tracker, close }: Scenario): string[] {
  const forGood = (isFinal: boolean): string => (isFinal ? ' for good' : '');
  const events = [
    ...runs.map((run) => ({ at: run.at, text: showRun(graphs, run) })),
    ...losses.map(({ at, worker, isFinal }) => ({ at, text: `${worker} is lost${forGood(isFinal)}` })),
    ...leaves.map(({ at, worker, isFinal }) => ({ at, text: `${worker} leaves${forGood(isFinal)}` })),
    ...resizes.map(({ at, resources }) => ({ at, text: `setResources(${inline(resources)})` })),
    ...tracker.foreignClaims.map(({ at, machine, duration }) => ({
      at,
      text: `another engine claims room on ${machine} for ${round(duration)} ms`,
    })),
    ...(close === undefined ? [] : [{ at: close.at, text: `the engine is closed${details({ drain: close.drain })}` }]),
  ];
  return events.sort((a, b) => a.at - b.at).map(({ at, text }) => `at ${round(at)} ms: ${text}`);
}

function showRun(graphs: Scenario['graphs'], run: RunScript): string {
  const { graph, items, outputs, onError, answer, ...rest } = run;
  const ids =
    outputs.length > MOST_OUTPUTS
      ? `${outputs.length} nodes`
      : outputs.map((output) => topIdOf(graphs[graph], output)).join(', ');
  const options = details({
    ...rest,
    at: undefined,
    items,
    onError: unless('stop', onError),
    answer: unless('returns', answer ?? 'missing'),
  });
  return `a ${items === undefined ? 'run' : 'stream'} of graph ${graph}, for ${ids}${options}`;
}

function showNode(graphs: Scenario['graphs'], nodes: readonly NodeScript[], index: number): string {
  const node = nodes[index];
  const { options, control, expansion, nesting, faults } = node;
  const idAt = (other: number | undefined): string | undefined =>
    other === undefined ? undefined : topIdOf(nodes, other);
  const callee =
    expansion === undefined ? calleeNameOf(node) : expansion.kind === 'each' ? 'each' : `graph ${expansion.graph}`;
  const used = expansion?.kind === 'each' ? expansion.items : node.arguments;
  const facts = details({
    ...options,
    ...control,
    after: control?.after.map(idAt).join(' and '),
    when: idAt(control?.when),
    collocate: idAt(node.collocate),
    twinOf: idAt(node.twinOf),
    faults: faults.join(' then '),
    ignoresSignal: !node.heedsSignal,
    asks: node.asks,
  });
  const time = expansion === undefined ? `, ${round(node.duration)} ms` : '';
  const runs = nesting?.runs.map((run) => showRun(graphs, run)).join('; ');
  const nested = nesting ? `; its ${nesting.from} ${nesting.isAwaited ? 'awaits' : 'starts'} ${runs}` : '';
  return `${idAt(index)} = ${callee}(${used.map(idAt).join(', ')})${time}${facts}${nested}`;
}

/** Such as ` (pure, retries 3)`. What is falsy is left out. */
function details(facts: object): string {
  const parts = Object.entries(facts).flatMap(([name, value]) =>
    !value ? [] : value === true ? [name] : [`${name} ${inline(value)}`],
  );
  return parts.length === 0 ? '' : ` (${parts.join(', ')})`;
}

function inline(value: unknown): string {
  if (typeof value === 'number') return round(value);
  return typeof value === 'string' ? value : inspect(value, { depth: 3, breakLength: Infinity, compact: true });
}

function unless<Value>(usual: Value, value: Value): Value | undefined {
  return value === usual ? undefined : value;
}

function round(number: number): string {
  return String(Number(number.toFixed(3)));
}
