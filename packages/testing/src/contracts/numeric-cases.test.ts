import { compile, createEngine } from 'dagwright';
import { expect, onTestFinished, test } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { fc } from '../arbitraries/fast-check.js';
import { everyOperation, graphOf, nameOf, numericCases } from './numeric-cases.js';

const devices = await workingDevices('the equality of bits', ['js', 'wasm', 'native', 'opencl']);

test('every f64 device, engine.run and compile give the same bits on random graphs', async () => {
  const engines = devices.map(([, create]) => createEngine({ devices: [create()] }));
  onTestFinished(async () => {
    for (const engine of engines) await engine.close();
  });

  const property = fc.asyncProperty(numericCases(150), async (subject) => {
    const { graph, nodes } = graphOf(subject);
    const outputs = nodes
      .slice(subject.inputs.length)
      .filter((_, at, all) => subject.steps[at].isOutput || at === all.length - 1);
    const rows = Array.from({ length: subject.rows }, (_, row) =>
      Object.fromEntries(
        subject.inputs.map((input, at) => [nameOf(at), [input].flat().at(row % [input].flat().length)!]),
      ),
    );
    const columnOf = (at: number) => Float64Array.from(rows, (row) => row[nameOf(at)]);
    const columns = subject.inputs.map((input, at) => [
      nameOf(at),
      at > 0 && typeof input === 'number' ? input : columnOf(at),
    ]);

    const results = await Promise.all(rows.map((inputs) => engines[0].run(graph, { inputs, outputs })));
    const expected = results.map((result) => outputs.map((output) => result.get(output)));
    const compiled = compile(graph, outputs);
    expect(
      rows.map((row) => compiled(row)),
      'compile',
    ).toEqual(expected);
    for (const [index, engine] of engines.entries()) {
      const mapped = await engine.map(graph, outputs, Object.fromEntries(columns));
      expect(
        rows.map((_, row) => mapped.map((column) => column[row])),
        devices[index][0],
      ).toEqual(expected);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 8, examples: [[everyOperation()]], endOnFailure: true });
}, 180_000);
