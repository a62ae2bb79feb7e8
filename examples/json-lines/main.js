// `npm run example -- json-lines [ORDERS.jsonl [PRICES.json]]` writes each order, with its price, to standard output.
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createEngine, Graph } from 'dagwright';
import { threads } from 'dagwright/transports';
import { linesOf, textOf } from './lines.js';
import { addPrice, parse, serialize } from './tasks.js';

const [ordersPath, pricesPath] = ['orders.jsonl', 'prices.json'].map((sample, index) => {
  const given = process.argv[2 + index];
  return given === undefined ? new URL(sample, import.meta.url) : resolve(process.env.INIT_CWD ?? '.', given);
});

const graph = new Graph();
const source = graph.input('line');
const text = graph.add(serialize, [source, graph.add(addPrice, [graph.add(parse, [source])])]);
const counts = { written: 0, failed: 0, queries: 0 };

async function* itemsOf(path) {
  let number = 0;
  for await (const line of linesOf(path)) {
    number++;
    if (line !== '') yield { line, number };
  }
}

async function* textsOf(items) {
  for await (const item of items) {
    counts[item.ok ? 'written' : 'failed']++;
    if (item.ok) yield item.result.get(text);
    else console.error(`Line ${item.inputs.number}: ${item.error.cause.message}`);
  }
}

const engine = createEngine({ transports: [threads({ tasks: new URL('./tasks.js', import.meta.url) })] });
try {
  const prices = new Map(Object.entries(JSON.parse(await textOf(pricesPath))));
  const answer = (products) => {
    counts.queries++;
    return new Map(products.filter((product) => prices.has(product)).map((product) => [product, prices.get(product)]));
  };
  await pipeline(itemsOf(ordersPath), (lines) => engine.stream(graph, lines, { answer }), textsOf, process.stdout);
  console.error(`Orders written: ${counts.written}. Failed: ${counts.failed}. Queries: ${counts.queries}.`);
  process.exitCode = counts.failed > 0 ? 1 : 0;
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
} finally {
  await engine.close();
}
