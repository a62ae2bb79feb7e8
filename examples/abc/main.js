import { readFile } from 'node:fs/promises';
import { parse } from 'node:path';
import { parseArgs } from 'node:util';
import { DagwrightError } from 'dagwright';
import { reportModel, runExample } from '../model-report.js';
import { readDiagrams } from './diagram-file.js';
import { allDiagrams } from './diagrams.js';
import { abcGraph } from './model.js';
import { phaseSpacePoint, seededRandom } from './phase-space.js';
import { parseProcess } from './process.js';
import { recursiveAmplitude } from './recursive-amplitude.js';

const USAGE = `Usage: npm run example -- abc [PROCESS] [--file DIAGRAMS]
PROCESS is a name such as AB-to-ABBB. Default: the name of the file, or AB-to-ABBBBB.`;

await runExample(USAGE, async () => {
  const { positionals, values } = parseArgs({ allowPositionals: true, options: { file: { type: 'string' } } });
  const { file } = values;
  const process = parseProcess(positionals[0] ?? (file === undefined ? 'AB-to-ABBBBB' : parse(file).name));
  const all = allDiagrams(process);
  const diagrams = file === undefined ? all : readDiagrams(await read(file), process);
  const inputs = phaseSpacePoint(process, seededRandom(1));
  const expected = recursiveAmplitude(process, inputs);
  const isComplete = diagrams.length === all.length;
  console.log(`${process.name}: ${isComplete ? 'all' : `${diagrams.length} of its`} ${all.length} diagrams`);
  await reportModel({
    ...abcGraph(process, diagrams),
    inputs,
    tasks: new URL('./tasks.js', import.meta.url),
    show: (amplitude) => `${amplitude}, where a recursion over all diagrams gives ${expected}`,
    isRight: (amplitude) => (isComplete ? Math.abs(amplitude / expected - 1) < 1e-8 : Number.isFinite(amplitude)),
  });
});

function read(file) {
  return readFile(file).catch((cause) => {
    throw new DagwrightError('BAD_FILE', `The diagram file cannot be read: ${cause.message}`, { cause });
  });
}
