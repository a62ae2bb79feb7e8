import { parseArgs } from 'node:util';
import { reportModel, runExample } from '../model-report.js';
import { largestDifference, plainProduct, sampleMatrix } from './matrix.js';
import { strassenGraph } from './model.js';

await runExample('Usage: npm run example -- strassen [SIDE] [--plain-below SIDE]', async () => {
  const { positionals, values } = parseArgs({ allowPositionals: true, options: { 'plain-below': { type: 'string' } } });
  const n = Number(positionals[0] ?? 512);
  const plainBelow = Number(values['plain-below'] ?? 256);
  const model = strassenGraph(n, { plainBelow });
  const inputs = { a: sampleMatrix(n, 1), b: sampleMatrix(n, 2) };
  const expected = plainProduct(inputs.a, inputs.b);
  console.log(`Strassen's product of two ${n} × ${n} matrices, plain below a side of ${plainBelow}`);
  await reportModel({
    ...model,
    inputs,
    tasks: new URL('./tasks.js', import.meta.url),
    show: (product) =>
      `[${product[0]}, …], at most ${largestDifference(product, expected).toExponential(1)} from the plain product`,
    isRight: (product) => largestDifference(product, expected) < 1e-9,
  });
});
