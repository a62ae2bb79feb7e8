import { createEngine, expansion, Graph, task, type Node } from 'dagwright';
import { reduction } from 'dagwright/optimizers';
import { memoryStore } from 'dagwright/stores';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failureOf, setUp } from './fixtures/set-up.js';

/** x → a → b → end, and `side`, all impure, where `end` fails until it is mended. */
function setUpJob(options?: Parameters<typeof setUp>[0]) {
  const bench = setUp(options);
  const { engine, define } = bench;
  const run = async ({ x = 1, more = 10, b = {}, fails = false, onChange = undefined as any, extra = false } = {}) => {
    const graph = new Graph();
    const add = define('add', (n, m) => n + m, {});
    const a = graph.add(add, [graph.input('x'), 1], { id: 'a' });
    const second = graph.add(
      define('b', (n, m) => n + m, b),
      [a, more],
      { id: 'b' },
    );
    graph.add(add, [0, 0], { id: 'side', after: [second] });
    if (extra) graph.add(add, [a, 0], { id: 'extra' });
    const end = define('end', (n) => (fails ? Promise.reject(new Error('not yet')) : -n), {});
    graph.add(end, [second], { id: 'end' });
    const result = await engine.run(graph, { inputs: { x }, resume: 'job', onChange, onError: 'continue' });
    return [result.get('end'), ...bench.ran()];
  };
  return { ...bench, run };
}

describe.for([false, true])('with a store that answers later: %s', (delayed) => {
  test.for([
    ['an input', { x: 2 }, [-13, 'a', 'b', 'end']],
    ['a constant', { more: 20 }, [-22, 'b', 'end']],
    ['a version', { b: { version: 2 } }, [-12, 'b', 'end']],
    ['the code of a task', { b: { source: 'edited' } }, [-12, 'b', 'end']],
    ['the graph', { extra: true }, [-12, 'extra']],
  ] as const)('a change of %s is refused, rerun with its users, or kept', async ([, change, rerun]) => {
    const [first, second] = [setUpJob({ delayed }), setUpJob({ delayed })];
    await Promise.all([first.run(), second.run()]);
    expect((await failureOf(first.run({ ...change, onChange: 'refuse' }))).code).toBe('JOB_MISMATCH');
    expect(await first.run({ ...change, onChange: 'rerun' })).toEqual(rerun);
    expect(await second.run({ ...change, onChange: 'keep' })).toEqual('extra' in change ? rerun : [-12]);
    // From now on, that is what the job is.
    expect(await first.run({ ...change, onChange: 'refuse' })).toEqual([rerun[0]]);
    expect(await second.run({ ...change, onChange: 'refuse' })).toEqual([-12]);
    expect([...first.warnings, ...second.warnings]).toEqual([]);
  });

  test('what a rerun has set aside stays so, though that run fails', async () => {
    const { engine, run, ran } = setUpJob({ delayed });
    await run();
    await failureOf(run({ more: 20, onChange: 'rerun', fails: true }));
    const job = await engine.job('job');
    expect([job.complete, job.nodes.toSorted(), await job.get('b'), ran()]).toEqual([
      false,
      ['a', 'b', 'side'],
      22,
      ['b', 'end'],
    ]);
    expect(await run({ more: 20 })).toEqual([-22, 'end']);
    expect(await run({ onChange: 'rerun' })).toEqual([-12, 'b', 'end']);
  });
});

test('with no `onChange`, an edited task that has no version is a warning, until it is rerun', async () => {
  const { run, warnings } = setUpJob();
  await run();
  const b = { source: 'edited' };
  expect([await run({ b }), await run({ b })]).toEqual([[-12], [-12]]);
  expect(warnings.map(({ message }) => /code of the finished node "b".*"onChange"/.test(message))).toEqual([
    true,
    true,
  ]);
  expect([await run({ b, onChange: 'rerun' }), await run({ b }), warnings.length]).toEqual([
    [-12, 'b', 'end'],
    [-12],
    2,
  ]);
});

test('a value that a job keeps from old code does not enter the cache as that of the new', async () => {
  const { engine, pure } = setUp();
  const build = (version: number, fails = false) => {
    const graph = new Graph();
    const made = graph.add(
      pure('make', () => version, { version }),
      [],
      { id: 'make' },
    );
    graph.add(
      pure('show', (n) => (fails ? Promise.reject(new Error('no')) : `v${n}`)),
      [made],
      { id: 'show' },
    );
    return graph;
  };
  await failureOf(engine.run(build(1, true), { resume: 'job' }));
  expect((await engine.run(build(2), { resume: 'job', onChange: 'keep' })).get('show')).toBe('v1');
  expect((await engine.run(build(2))).get('show')).toBe('v2');
});

describe('a rerun of an expansion', () => {
  function setUpEach() {
    const bench = setUp();
    const run = async (items: number[], { table = {}, insert = {} } = {}) => {
      const graph = new Graph();
      const made = graph.add(
        bench.define('table', () => 't', table),
        [],
        { id: 'table' },
      );
      const each = bench.define('insert', (item) => item, insert);
      const rows = graph.each(each, graph.input<number[]>('items'), { id: 'rows', with: [made] });
      const result = await bench.engine.run(graph, { inputs: { items }, resume: 'job', onChange: 'rerun' });
      expect(result.get(rows)).toEqual(items);
      return bench.ran().length;
    };
    return { ...bench, run };
  }

  test('runs only the calls that differ, unless an effect that they use has run again', async () => {
    const { run } = setUpEach();
    const counts = [await run([1, 2]), await run([1, 2, 3]), await run([1, 5, 3]), await run([]), await run([1, 5, 3])];
    expect(counts).toEqual([3, 1, 1, 0, 3]);
    expect(await run([1, 5, 3], { insert: { source: 'edited' } })).toBe(3);
    expect(await run([1, 5, 3], { insert: { source: 'edited' }, table: { version: 2 } })).toBe(4);
  });

  test.for([{}, { version: 2 }])('leaves no node that is gone in the job, with a table of %o', async (table) => {
    const { engine, run } = setUpEach();
    await run([1, 2, 3]);
    await run([7], { table });
    const job = await engine.job('job');
    expect((await Promise.all(job.nodes.map((id) => job.get(id)))).map(String).toSorted()).toEqual(['7', '7', 't']);
  });

  test.for(['a recursion', 'a loop'])('finds an edit deep in %s that has finished, and no other', async (kind) => {
    const { engine, define, ran } = setUp();
    const run = async (version: number) => {
      const [down, bottom] = [define('down', (n) => n - 1, {}), define('bottom', () => version, { version })];
      const descend: any = expansion({
        name: 'descend',
        build(child, n: number) {
          const next = n === 0 ? child.add(bottom, []) : child.add(descend, [child.add(down, [n])]);
          return kind === 'a loop' ? next : [next];
        },
      });
      const graph = new Graph();
      graph.add(define('show', String, {}), [graph.add(descend, [graph.input('n')])], { id: 'show' });
      graph.expand([], (child) => child.add(down, [1]));
      const result = await engine.run(graph, { inputs: { n: 5 }, resume: 'job', onChange: 'rerun' });
      return [result.get('show'), ran().length];
    };
    expect([await run(1), await run(1), await run(2), await run(2)].join(' ')).toBe('1,8 1,0 2,2 2,0');
  });

  test.for(['pure', 'impure'] as const)(
    'costs one call for one more item, after an `each` that is %s',
    async (kind) => {
      const bench = setUp();
      const graph = new Graph();
      const texts = graph.each(bench[kind]('format', String), graph.input<number[]>('items'));
      graph.each(bench.impure('send', String), texts);
      for (const items of [
        [1, 2],
        [1, 2, 3],
      ]) {
        bench.ran();
        await bench.engine.run(graph, { inputs: { items }, resume: 'job', onChange: 'rerun' });
      }
      expect(bench.ran()).toHaveLength(2);
    },
  );

  test('leaves the values of its latest try in the job', async () => {
    const { engine, define } = setUp();
    let count = 0;
    const run = (version: number, fails: (n: number) => boolean) => {
      const graph = new Graph();
      const check = define('check', (n) => (fails(n) ? Promise.reject(new Error('no')) : n), { version });
      const next = define('next', () => ++count, { version });
      const build = (child: Graph) => child.add(check, [child.add(next, [], { id: 'a' })]);
      graph.expand([], build, { id: 'e', retries: 1 });
      return engine.run(graph, { resume: 'job', onChange: 'rerun' });
    };
    await run(1, () => false);
    expect([(await run(2, (n) => n === 2)).get('e'), await (await engine.job('job')).get('e/a')]).toEqual([3, 3]);
  });

  test('runs its whole child if a transient argument is stale, and nothing once it has none', async () => {
    const { engine, pure, impure, ran } = setUp();
    const graph = new Graph();
    const token = graph.add(pure('sign', String), [graph.input('key')], { transient: true, id: 'sign' });
    const all = graph.each(
      impure('use', (_, text) => `with ${text}`),
      graph.input<number[]>('items'),
      { with: [token] },
    );
    graph.add(impure('show', String), [all], { id: 'show' });
    const run = async (inputs: object) =>
      (await engine.run(graph, { inputs, resume: 'job', onChange: 'rerun' })).get('show');
    expect([await run({ key: 'a', items: [0] }), await run({ key: 'b', items: [0] })]).toEqual(['with a', 'with b']);
    await run({ key: 'b', items: [] });
    ran();
    expect([await run({ key: 'b', items: [] }), ran(), (await engine.job('job')).nodes.length]).toEqual(['', [], 2]);
  });

  test('is not needed to mend a task that has finished no item', async () => {
    const { engine, define } = setUp();
    const run = (source: string) => {
      const graph = new Graph();
      graph.each(
        define('parse', () => JSON.parse(source), { source }),
        [0],
        { id: 'all' },
      );
      return engine.run(graph, { resume: 'job', onChange: 'refuse' });
    };
    await failureOf(run('{'));
    expect((await run('1')).get('all')).toEqual([1]);
  });

  test('follows the code of a named one', async () => {
    const { engine, impure, ran } = setUp();
    const f = impure('f', (n) => n);
    const builds = [
      (child: Graph) => [child.add(f, [1], { id: 'a' })],
      (child: Graph) => [child.add(f, [1], { id: 'a' }), child.add(f, [2], { id: 'b' })],
    ];
    const values = [];
    for (const build of builds) {
      const graph = new Graph();
      const node = graph.add(expansion({ name: 'e', build }), [], { id: 'e' });
      values.push((await engine.run(graph, { resume: 'job', onChange: 'rerun' })).get(node));
    }
    expect([values, ran()]).toEqual([
      [[1], [1, 2]],
      ['e/a', 'e/b'],
    ]);
  });
});

test('whatever is edited, and wherever runs fail, a rerun runs just what is stale or unfinished', async () => {
  const shapes = fc.array(fc.array(fc.nat(), { maxLength: 2 }), { minLength: 1, maxLength: 8 });
  const rounds = fc.array(fc.record({ edited: fc.nat(), kind: fc.nat(3), failing: fc.nat(12) }), { maxLength: 6 });
  const property = fc.asyncProperty(shapes, rounds, async (uses, edits) => {
    const { engine, define, ran } = setUp();
    const sources = uses.map((list, i) => (i === 0 ? [] : list.map((use) => use % i)));
    const specs = uses.map(() => ({ constant: 0, input: 0, code: 0 }));
    const finished = new Set<number>();
    for (const { edited, kind, failing } of [...edits, { edited: 0, kind: 3, failing: -1 }]) {
      const changed = kind === 3 ? -1 : edited % uses.length;
      if (changed >= 0) specs[changed][(['constant', 'input', 'code'] as const)[kind]]++;
      const graph = new Graph();
      const [nodes, expected, due]: [Node[], string[], string[]] = [[], [], []];
      specs.forEach(({ constant, input, code }, i) => {
        const compute = (...args: unknown[]) => `${code}(${args.join()})`;
        const run = (...args: unknown[]) => (i === failing ? Promise.reject(new Error('no')) : compute(...args));
        const args = [constant, graph.input(`x${i}`), ...sources[i].map((use) => nodes[use])];
        nodes.push(graph.add(define(`t${i}`, run, { source: String(code) }), args, { id: `n${i}` }));
        expected.push(compute(constant, input, ...sources[i].map((use) => expected[use])));
        if (i === changed || sources[i].some((use) => !finished.has(use))) finished.delete(i);
      });
      for (const i of specs.keys()) {
        if (finished.has(i) || sources[i].some((use) => !finished.has(use))) continue;
        due.push(`n${i}`);
        if (i !== failing) finished.add(i);
      }
      const inputs = Object.fromEntries(specs.map(({ input }, i) => [`x${i}`, input]));
      await engine.run(graph, { inputs, resume: 'job', onChange: 'rerun', onError: 'continue' }).catch((error) => {
        if (error.code !== 'RUN_FAILED') throw error;
      });
      expect(ran()).toEqual(due);
      const job = await engine.job('job');
      const recorded = await Promise.all(job.nodes.toSorted().map((id) => job.get(id)));
      expect(recorded).toEqual(expected.filter((_, i) => finished.has(i)));
    }
  });
  await fc.assert(property, { seed: 15, numRuns: Number(process.env.PROPERTY_RUNS ?? 60) });
});

test('a job has the value of a node that an optimizer merged', async () => {
  const engine = createEngine({ optimizer: reduction(), store: memoryStore() });
  onTestFinished(() => engine.close());
  const next = task({ name: 'next', pure: true, run: (n: number) => n + 1 });
  const graph = new Graph();
  const nodes = [graph.add(next, [1], { id: 'a' }), graph.add(next, [1], { id: 'b' }), graph.add(next, [1])];
  await engine.run(graph, { resume: 'job' });
  const job = await engine.job('job');
  expect(await Promise.all(nodes.map((node) => job.get(node)))).toEqual([2, 2, 2]);
  expect(job.nodes.toSorted()).toEqual(nodes.map(String));
});

test('`jobs` says what a store lacks to list them, and `onChange` what it takes', async () => {
  const { engine } = setUp();
  expect(await failureOf(engine.jobs())).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(/listJobs/),
  });
  expect((await failureOf(engine.run(new Graph(), { onChange: 'keep' }))).message).toMatch(/"resume"/);
  const error = await failureOf(engine.run(new Graph(), { resume: 'job', onChange: 'redo' as never }));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(/"rerun"/) });
});
