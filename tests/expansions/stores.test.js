import { createEngine, expansion, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { beforeEach, describe, expect, test } from 'vitest';
import { failureOf, graphOf } from '../behaviour/harness.js';

let calls, isBroken, engine;
beforeEach(() => {
  [calls, isBroken, engine] = [[], false, createEngine({ store: memoryStore() })];
});

/** Its calls are noted, and the one on `'weak'` fails while `isBroken`. */
function noted(name, compute, options) {
  const run = (...args) => {
    calls.push([name, ...args.filter((value) => typeof value !== 'object')].join(' '));
    if (isBroken && args.includes('weak')) throw new Error('Broken.');
    return compute(...args);
  };
  return task({ name, run, ...options });
}
const upper = noted('upper', (text) => text.toUpperCase(), { pure: true });
const wrap = noted('wrap', (text) => `[${text}]`, { pure: true });
const send = noted('send', (text) => text);

/** Gives the output's value and the calls that it took. */
async function run(build, options) {
  const [graph, output] = graphOf(build);
  calls = [];
  return [(await engine.run(graph, options)).get(output), calls];
}

async function failOnce(build, resume = 'job') {
  isBroken = true;
  expect((await failureOf(run(build, { resume }))).code).toBe('RUN_FAILED');
  isBroken = false;
}

describe('the cache', () => {
  test('has the pure nodes of children, wherever they stand', async () => {
    await run((graph) => graph.each(upper, ['a', 'b']));
    expect(await run((graph) => graph.each(upper, ['c', 'a']))).toEqual([['C', 'A'], ['upper c']]);
    const [graph] = graphOf((g) => g.each(upper, ['b', 'd'], { id: 'all' }));
    expect([...(await engine.run(graph)).reused]).toEqual(['all/upper#0']);
  });

  test('does not go by after, but still waits for it', async () => {
    await run((graph) => graph.add(wrap, [graph.add(upper, ['a'])]));
    const build = (graph) => graph.add(send, [graph.add(upper, ['a'], { after: [graph.add(send, ['first'])] })]);
    expect(await run(build)).toEqual(['A', ['send first', 'send A']]);
  });

  test('gives no hit for a falsy condition, to the node or its users', async () => {
    const build = (graph) => graph.add(wrap, [graph.add(upper, ['a'], { when: graph.input('flag') })]);
    const values = [];
    for (const flag of [true, false, true]) values.push(await run(build, { inputs: { flag } }));
    expect(values).toEqual([
      ['[A]', ['upper a', 'wrap A']],
      ['[undefined]', ['wrap ']],
      ['[A]', []],
    ]);
  });

  test("keeps neither a fallback's value, nor what follows from it, under the real key", async () => {
    const build = (graph) => graph.add(wrap, [graph.add(upper, ['weak'], { fallback: () => '?' })]);
    isBroken = true;
    expect((await run(build))[0]).toBe('[?]');
    isBroken = false;
    expect((await run(build))[0]).toBe('[WEAK]');
  });

  test('does not have a transient node', async () => {
    const build = (graph) => graph.add(upper, ['a'], { transient: true });
    await run(build);
    expect(await run(build)).toEqual(['A', ['upper a']]);
  });
});

describe('a job', () => {
  const resume = 'job';
  const loop = expansion({
    name: 'loop',
    build: (child, last, [next, ...rest]) =>
      next === undefined ? last : child.add(loop, [child.add(send, [next]), rest]),
  });

  test('repeats no call that it has recorded, in loops and children', async () => {
    const build = (graph) => graph.each(loop, ['x'], { with: [['a', 'b', 'weak', 'c']], id: 'all' });
    await failOnce(build);
    expect(await run(build, { resume })).toEqual([['c'], ['send weak', 'send c']]);
    expect(await run(build, { resume })).toEqual([['c'], []]);
    expect(await (await engine.job(resume)).get('all')).toEqual(['c']);
  });

  test.each([
    [
      'another constant',
      (child) => [child.add(send, ['other']), child.add(send, ['weak'])],
      /node "outer\/inner\/send#0" was/,
    ],
    ['fewer nodes', (child) => [child.add(send, ['a'])], /from 2 nodes to 1/],
    ['another result', (child) => [child.add(send, ['a']), child.add(send, ['weak'])][0], /returns other nodes/],
    ['no child', () => 1, /no nodes now/],
  ])('refuses a build that now has %s, and gives its path', async (_, changed, message) => {
    const graphWith = (build) => (graph) =>
      graph.expand([], (child) => [child.add(expansion({ name: 'e', build }), [], { id: 'inner' })], { id: 'outer' });
    await failOnce(graphWith((child) => [child.add(send, ['a']), child.add(send, ['weak'])]));
    const error = await failureOf(run(graphWith(changed), { resume }));
    expect([error.code, calls]).toEqual(['JOB_MISMATCH', []]);
    expect(error.message).toContain('expansion "outer/inner"');
    expect(error.message).toMatch(message);
  });

  test('takes a transient lock again and releases it, though its children had the old one', async () => {
    let tokens = 0;
    const take = noted('take', () => ({ token: ++tokens, close() {} }));
    const get = noted('get', (item) => item);
    const release = noted('release', () => {});
    const build = (graph) => {
      const lock = graph.add(take, [], { transient: true });
      const work = graph.expand([lock], (child, { token }) =>
        child.each(get, [1, 'weak'], { with: [token, { token }] }),
      );
      graph.add(release, [graph.field(lock, 'token')], { after: [work], always: true });
      return work;
    };
    await failOnce(build);
    expect(calls).toEqual(['take', 'get 1 1', 'get weak 1', 'release 1']);
    expect(await run(build, { resume })).toEqual([
      [1, 'weak'],
      ['take', 'get weak 2', 'release 2'],
    ]);
    expect(await run(build, { resume })).toEqual([[1, 'weak'], []]);
  });

  test('releases a lock that it takes again for work which the release does not follow', async () => {
    const build = (graph) => {
      const lock = graph.add(send, ['lock'], { transient: true });
      const release = graph.add(send, ['release', lock], { after: [graph.add(send, ['first', lock])], always: true });
      return graph.add(send, ['weak', lock], { after: [release] });
    };
    await failOnce(build);
    expect((await run(build, { resume }))[1]).toEqual(['send lock', 'send release lock', 'send weak lock']);
  });

  test('goes on with the latest try of an expansion, and mixes in nothing of an earlier one', async () => {
    let sessions = 0;
    const open = noted('open', () => `session ${++sessions}`);
    const step = noted('step', (name, session) => {
      if (isBroken && { commit: 'session 1', upload: 'session 2' }[name] === session) throw new Error('Broken.');
      return `${name} in ${session}`;
    });
    const tries = (child) => {
      const session = child.add(open, [], { id: 'open' });
      const upload = child.each(step, ['upload'], { with: [session] });
      return [upload, child.add(step, ['commit', session], { after: [upload] })];
    };
    const build = (graph) => graph.expand([], tries, { id: 'all', retries: 1 });
    await failOnce(build);
    expect(await (await engine.job(resume)).get('all/open')).toBe('session 2');
    expect(await run(build, { resume })).toEqual([
      [['upload in session 2'], 'commit in session 2'],
      ['step upload session 2', 'step commit session 2'],
    ]);
  });

  test('keeps the records of a try while the builds that would go on with it throw', async () => {
    let builds = 0;
    const flaky = (child) => {
      if (++builds === 3) throw new Error('Not now.');
      return child.add(send, ['weak'], { after: [child.add(send, ['mail'])] });
    };
    const build = (graph) => graph.expand([], flaky, { id: 'all', retries: 1 });
    await failOnce(build);
    expect([await run(build, { resume }), builds]).toEqual([['weak', ['send weak']], 4]);
  });

  test.each([
    ['as it is', (_, lock) => lock.auth.token],
    ['beside a node', (child, lock) => ({ token: lock.auth.token, other: child.add(send, ['other']) })],
    ['through a task', (child, lock) => child.add(send, [{ headers: [lock.auth.token] }, 1, 'weak'])],
  ])('hands on the new transient value %s', async (_, handOn) => {
    let fence = 0;
    const take = noted('take', () => ({ fence: ++fence, auth: { token: `token ${fence}` } }));
    const build = (graph) =>
      graph.add(send, [graph.expand([graph.add(take, [], { transient: true })], handOn), 'weak']);
    await failOnce(build);
    expect(JSON.stringify((await run(build, { resume }))[0])).toContain('token 2');
  });

  test('is not confused by an argument that equals a transient value in one run only', async () => {
    let fence = 0;
    const take = noted('take', () => ++fence);
    const build = (graph) =>
      graph.expand([graph.add(take, [], { transient: true })], (child) => [child.each(send, ['weak'], { with: [1] })]);
    await failOnce(build);
    expect((await run(build, { resume }))[0]).toEqual([['weak']]);
  });

  test('records no expansion that returns a transient node, at any depth', async () => {
    const graph = new Graph();
    const inner = expansion({
      name: 'inner',
      build: (child) => ({ secret: child.add(send, ['s'], { transient: true }) }),
    });
    const outer = graph.expand([], (child) => child.field(child.add(inner), 'secret'));
    graph.add(wrap, [outer], { id: 'wrapped' });
    await engine.run(graph, { resume });
    expect((await engine.job(resume)).nodes).toEqual(['wrapped']);
  });
});
