// `npm run simulate -- [--seed FIRST] [--runs COUNT] [--family NAME]...` puts the scheduler through many seeds of the
// fault simulator.
import { parseArgs } from 'node:util';
import { simulate } from 'dagwright/testing';

const SEEDS_BETWEEN_REPORTS = 5_000;

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    runs: { type: 'string', default: '100000' },
    family: { type: 'string', multiple: true },
  },
});
const [first, count] = [Number(values.seed), Number(values.runs)];
const total = {};
try {
  do {
    const done = total.seeds ?? 0;
    const runs = Math.min(SEEDS_BETWEEN_REPORTS, count - done);
    const tally = await simulate({ seed: first + done, runs, families: values.family });
    for (const [name, number] of Object.entries(tally)) total[name] = (total[name] ?? 0) + number;
    console.log(`${total.seeds} of ${count} seeds passed`);
  } while (total.seeds < count);
  console.table(total);
} catch (error) {
  if (error.log !== undefined) console.error(`${JSON.stringify(error.scenario)}\n\n${error.log.join('\n')}\n`);
  console.error(error.message);
  process.exitCode = 1;
}
