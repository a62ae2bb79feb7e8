import { parseArgs } from 'node:util';
import { reportModel, runExample } from '../model-report.js';
import { fibonacciGraph } from './model.js';

await runExample('Usage: npm run example -- fibonacci [TERM]', async () => {
  const n = Number(parseArgs({ allowPositionals: true }).positionals[0] ?? 25);
  const model = fibonacciGraph(n);
  const binet = Math.round(((1 + Math.sqrt(5)) / 2) ** n / Math.sqrt(5));
  console.log(`Term ${n} of the Fibonacci sequence`);
  await reportModel({
    ...model,
    inputs: { f0: 0, f1: 1 },
    tasks: new URL('./tasks.js', import.meta.url),
    show: String,
    isRight: (value) => value === binet,
  });
});
