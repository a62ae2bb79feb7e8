import { parseArgs } from 'node:util';
import { createEngine, DagwrightError } from 'dagwright';
import { runExample } from '../model-report.js';
import { minimise } from './minimise.js';
import { drawEvents, likelihoodOf, TRUTH } from './model.js';

const USAGE = `Usage: npm run example -- likelihood-fit [--events N]
Draws events from a peak on a background, and fits its four parameters. Default: 1000000 events.`;

const GUESS = { share: 0.4, centre: 4.5, width: 1, slope: 0.2 };

await runExample(USAGE, async () => {
  const events = Number(parseArgs({ options: { events: { type: 'string' } } }).values.events ?? 1_000_000);
  if (!Number.isInteger(events) || events < 1000 || events > 100_000_000)
    throw new DagwrightError('INVALID_ARGUMENT', '--events must be a whole number from 1000 to 100000000.');
  const engine = createEngine();
  try {
    const x = await drawEvents(engine, events, 1);
    const start = performance.now();
    const { parameters, errors, steps } = await minimise(likelihoodOf(engine, x), GUESS);
    const milliseconds = Math.round(performance.now() - start);
    console.log(`${events.toLocaleString('en')} events, fitted in ${steps} steps and ${milliseconds} ms\n`);
    for (const [name, truth] of Object.entries(TRUTH))
      console.log(
        `${name.padEnd(8)}${parameters[name].toFixed(5)} ± ${errors[name].toFixed(5)}  (drawn with ${truth})`,
      );
  } finally {
    await engine.close();
  }
});
