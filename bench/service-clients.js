// The clients of suites/service.js. Each posts texts one after another and checks every answer. One in 50 leaves early.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

const [url, clients, seconds] = process.argv.slice(2);
const agent = new Agent({ keepAlive: true });
const end = performance.now() + seconds * 1000;
const filler = 'one two two three three three '.repeat(140);
const counts = { answered: 0, refused: 0, left: 0 };
const latencies = [];
let sent = 0;

const post = (body, signal) =>
  new Promise((resolve, reject) =>
    request(url, { method: 'POST', agent, signal }, resolve).on('error', reject).end(body),
  );

async function client() {
  while (performance.now() < end) {
    const text = `${filler}${++sent}`;
    const signal = sent % 50 === 0 ? AbortSignal.timeout(20) : undefined;
    const start = performance.now();
    try {
      const response = await post(text, signal);
      const body = await json(response);
      if (body.error === 'OVERLOADED') {
        counts.refused++;
        await setTimeout(100);
        continue;
      }
      assert.deepEqual(
        [response.statusCode, body.id, body.words],
        [200, hash('sha256', text), ['three', 'two', 'one']],
      );
      latencies.push(performance.now() - start);
      counts.answered++;
    } catch (error) {
      if (signal?.aborted !== true || error instanceof assert.AssertionError) throw error;
      counts.left++;
    }
  }
}

await Promise.all(Array.from({ length: Number(clients) }, client));
agent.destroy();
latencies.sort((a, b) => a - b);
const percentile = (part) => latencies[Math.floor(latencies.length * part)];
console.log(JSON.stringify({ ...counts, median: percentile(0.5), p99: percentile(0.99) }));
