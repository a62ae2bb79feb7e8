// What the examples of models share: a graph's properties before and after reduction, and three ways to run it.
import { compile, createEngine, DagwrightError } from 'dagwright';
import { optimize, reduction } from 'dagwright/optimizers';
import { threads } from 'dagwright/transports';

const WARM_UP_MS = 200;
const TIMED_MS = 100;
/** V8 optimises long straight-line code only after some thousands of calls. */
const COMPILED_WARM_UP = { calls: 10_000, milliseconds: 1500 };

/**
 * @param model `graph`, its `output` and its `inputs`; the URL of its `tasks` module; `show`, which turns a value into
 *   text; and `isRight`, which checks one.
 */
export async function reportModel({ graph, output, inputs, tasks, show, isRight }) {
  const reduced = optimize(graph, reduction());
  console.log(`\nAs built: ${String(graph)}\n\nReduced: ${String(reduced)}\n`);

  const engine = createEngine();
  const threaded = createEngine({ transports: [threads({ tasks, size: 2 })] });
  const run = async (on, which) => (await on.run(which, { inputs, outputs: [output] })).get(output);
  const compiled = compile(reduced, output);
  const ways = {
    'as built, interpreted': () => run(engine, graph),
    'reduced, interpreted': () => run(engine, reduced),
    'reduced, on 2 threads': () => run(threaded, reduced),
    'reduced, compiled': () => compiled(inputs),
  };
  try {
    console.log(`Value: ${show(compiled(inputs))}\n`);
    await repeat(() => compiled(inputs), COMPILED_WARM_UP.milliseconds, COMPILED_WARM_UP.calls);
    for (const [name, way] of Object.entries(ways)) {
      await repeat(way, WARM_UP_MS);
      const { value, milliseconds } = await repeat(way, TIMED_MS);
      if (!isRight(value)) throw new Error(`The value ${name} is wrong: ${show(value)}`);
      console.log(`${name.padEnd(24)}${milliseconds.toLocaleString('en', { maximumSignificantDigits: 3 })} ms`);
    }
  } finally {
    await Promise.all([engine.close(), threaded.close()]);
  }
}

/** Runs an example, and shows a mistake in its arguments without a stack trace. */
export async function runExample(usage, main) {
  if (process.argv.includes('--help')) return console.log(usage);
  try {
    await main();
  } catch (error) {
    const isBadCall = error.code === 'INVALID_ARGUMENT' || String(error.code).startsWith('ERR_PARSE_ARGS');
    if (!isBadCall && !(error instanceof DagwrightError)) throw error;
    console.error(isBadCall ? `${error.message}\n${usage}` : error.message);
    process.exitCode = isBadCall ? 2 : 1;
  }
}

async function repeat(way, duration, mostRuns = Infinity) {
  const start = performance.now();
  for (let runs = 1; ; runs++) {
    const value = await way();
    const elapsed = performance.now() - start;
    if (elapsed >= duration || runs === mostRuns) return { value, milliseconds: elapsed / runs };
  }
}
