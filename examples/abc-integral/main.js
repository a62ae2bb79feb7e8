import { parseArgs } from 'node:util';
import { createEngine, DagwrightError } from 'dagwright';
import { detectDevices } from 'dagwright/devices';
import { parseProcess } from '../abc/process.js';
import { runExample } from '../model-report.js';
import { CrossSection } from './cross-section.js';

const USAGE = `Usage: npm run example -- abc-integral [PROCESS] [--points N]
Integrates a process on each device of this machine. Default: AB-to-ABBB, over 1000000 points.`;

await runExample(USAGE, async () => {
  const { positionals, values } = parseArgs({ allowPositionals: true, options: { points: { type: 'string' } } });
  const points = Number(values.points ?? 1_000_000);
  if (!Number.isInteger(points) || points < 1 || points > 2 ** 24) {
    throw new DagwrightError('INVALID_ARGUMENT', '--points must be a whole number from 1 to 16777216.');
  }
  const process = parseProcess(positionals[0] ?? 'AB-to-ABBB');
  const energy = 2 * process.particles.length;
  const integral = new CrossSection(process, energy);
  console.log(`The cross section of ${process.name} at energy ${energy}, over ${points.toLocaleString('en')} points\n`);

  const { reports, devices } = await detectDevices();
  for (const { name, precision, reason, adapters } of reports) {
    const device = devices.find((available) => available.name === name);
    const outcome = device === undefined ? `not available: ${reason}` : await integrate(device, integral, points);
    const software = adapters.length > 0 && adapters.every((adapter) => adapter.software);
    console.log(`${name.padEnd(8)}${precision}  ${outcome}${software ? ' (a software driver, not a GPU)' : ''}`);
  }
});

async function integrate(device, integral, points) {
  const engine = createEngine({ devices: [device] });
  try {
    const start = performance.now();
    const { value, error } = await integral.estimate(engine, points, { precision: device.precision });
    const milliseconds = Math.round(performance.now() - start);
    return `${value.toExponential(9)} ± ${error.toExponential(1)}  in ${milliseconds} ms with compiling`;
  } finally {
    await engine.close();
  }
}
