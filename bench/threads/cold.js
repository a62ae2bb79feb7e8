import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { figure, median, printTable } from '../measure.js';
import { stepsFor } from './contestants.js';
import { onNumbers } from './tasks.js';

const PROCESSES = 5;
const output = (file, ...args) =>
  execFileSync(process.execPath, [fileURLToPath(new URL(file, import.meta.url)), ...args], { encoding: 'utf8' });

export function firstRuns() {
  const steps = String(stepsFor(20));
  const rows = ['butterfly', 'random edges, 200 back', 'eight edges a node', 'chains of five', 'stencil'].map(
    (shape) => {
      const speedUps = Array.from({ length: PROCESSES }, () => Number(output('first-run.js', shape, steps)));
      return { shape, median: figure(median(speedUps)), worst: figure(Math.min(...speedUps)) };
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
