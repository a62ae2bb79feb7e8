import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { inALoop } from '../engine/contestants.js';
import { crossingShapes, shapes } from '../engine/shapes.js';
import { figure, median, printTable } from '../measure.js';
import { stepsFor } from './contestants.js';
import { onNumbers } from './tasks.js';
import { calls } from './work.js';

const PROCESSES = 5;
const output = (file, ...args) =>
  execFileSync(process.execPath, [fileURLToPath(new URL(file, import.meta.url)), ...args], { encoding: 'utf8' });

export function firstRuns() {
  const steps = stepsFor(20);
  const rows = ['butterfly', 'random edges, 200 back', 'eight edges a node', 'chains of five', 'stencil'].map(
    (name) => {
      const shape = { ...crossingShapes, ...shapes }[name](10_000);
      const loops = [];
      const times = Array.from({ length: PROCESSES }, () => {
        // The loop runs here, where it is warm. In a new process V8 can leave it several times slower.
        const start = performance.now();
        const expected = inALoop(shape, (args) => calls.numbers(steps, args[0], args[1], args[2]));
        loops.push(performance.now() - start);
        const { time, value } = JSON.parse(output('first-run.js', name, String(steps)));
        strictEqual(value, expected);
        return time;
      });
      const loop = Math.min(...loops);
      return {
        shape: name,
        'loop, ms': figure(loop),
        median: figure(loop / median(times)),
        worst: figure(loop / Math.max(...times)),
      };
    },
  );
  printTable('The first run of a process, 10,000 tasks of 20 µs: speed-up over a warm loop', rows);
}

export function folderDigest(folder) {
  const rows = Array.from({ length: 3 }, (_, round) => {
    const printed = output('../../examples/folder-digest/main.js', folder, '--threads', '2');
    const [ours, loop] = [/^dagwright +([\d.]+) s/m, /^Plain loop +([\d.]+) s/m].map((line) =>
      Number(line.exec(printed)[1]),
    );
    const bare = Number(output('bare-digest.js', folder));
    return {
      round: round + 1,
      dagwright: figure(loop / ours),
      'two bare threads': figure(loop / bare),
      share: `${Math.round((100 * bare) / ours)}%`,
    };
  });
  printTable('`npm start`: speed-up over a loop', rows);
}

export async function idle(engine) {
  await engine.each(
    onNumbers,
    Array.from({ length: 10_000 }, () => 1),
  );
  // V8 collects garbage by itself a few seconds after a program falls quiet.
  await sleep(10_000);
  const before = process.cpuUsage();
  await sleep(2000);
  const { user, system } = process.cpuUsage(before);
  printTable('An idle engine', [{ 'CPU of the process, ms a second': figure((user + system) / 2000) }]);
}
