// The package as a user gets it: packed, and installed into an empty project with none of the optional peers.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { codeBlocks, read } from './markdown.js';
import { hasRedis, startRedis } from './redis-server.js';
import { ROOT, typeErrors } from './typescript.js';

const scratch = mkdtempSync(join(tmpdir(), 'dagwright-tarball-'));
const project = join(scratch, 'project');
const manifest = JSON.parse(read('package.json'));
const example = codeBlocks('README.md').filter(({ name }) => name !== undefined);
// npm's own variables would point the install at this repository.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|config_local_prefix|lifecycle)/i.test(name)),
);
const run = (program, args, cwd = project) =>
  execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
const node = (...args) => run(process.execPath, args);
let tarball;

beforeAll(() => {
  // Packed from a copy with no `prepare`, which would rebuild dist under the other tests.
  const copy = join(scratch, 'copy');
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  tarball = join(copy, run('npm', ['pack', '--silent'], copy).trim());
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  run('npm', [
    'install',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    tarball,
    `tsx@${manifest.devDependencies.tsx}`,
  ]);
}, 300_000);
afterAll(() => rmSync(scratch, { recursive: true }));

test("the README's example runs from JavaScript", () => {
  for (const { name, code } of example) writeFileSync(join(project, name), code);
  expect(node('main.js')).toBe('70\n');
});

test("the README's example type-checks and runs from TypeScript", () => {
  const folder = join(project, 'typed');
  mkdirSync(folder);
  for (const { name, code } of example) {
    const typed = code
      .replaceAll('(a, b)', '(a: number, b: number)')
      .replaceAll('graph.input(', 'graph.input<number>(');
    writeFileSync(join(folder, name.replace('.js', '.ts')), typed);
  }
  expect(typeErrors(folder, { skipLibCheck: false })).toBe('');
  expect(run(join(project, 'node_modules/.bin/tsx'), ['main.ts'], folder)).toBe('70\n');
});

test('require() works, for every part that needs no optional peer', () => {
  const parts = [
    '',
    '/plugin-kit',
    '/core',
    '/allocators',
    '/trackers',
    '/transports',
    '/devices',
    '/optimizers',
    '/formats',
    '/stores',
    '/jobs',
  ];
  const program = `for (const part of ${JSON.stringify(parts)}) require('dagwright' + part);
    const { createEngine, Graph } = require('dagwright'), graph = new Graph(), one = graph.add(() => 'one');
    createEngine({ tracker: { useFactory: require('dagwright/trackers').memoryTracker } }).run(graph).then((result) => console.log(result.get(one)));`;
  expect(node('--input-type=commonjs', '-e', program)).toBe('one\n');
});

test('a missing optional peer is named with its install command', () => {
  const program = `import { createEngine } from 'dagwright';
    import { bullmq } from 'dagwright/transports';
    await createEngine({ transports: [bullmq({ url: 'redis://127.0.0.1:1' })] }).ready().catch((e) => console.log(e.code, e.message));`;
  expect(node('--input-type=module', '-e', program)).toMatch(/^MISSING_DEPENDENCY .*npm install .*(bullmq|ioredis)/);
});

test('a job queue names the peer that it lacks', () => {
  const program = `import { Graph } from 'dagwright';
    import { jobQueue } from 'dagwright/jobs';
    await jobQueue({ url: 'redis://127.0.0.1:1' }).submit('job', new Graph()).catch((e) => console.log(e.code, e.message));`;
  expect(node('--input-type=module', '-e', program)).toMatch(/^MISSING_DEPENDENCY .*npm install bullmq/);
});

test('the types of jobs need no optional peer', () => {
  const folder = join(project, 'jobs');
  mkdirSync(folder);
  writeFileSync(join(folder, 'main.ts'), `export * from 'dagwright/jobs';`);
  expect(typeErrors(folder, { skipLibCheck: false })).toBe('');
});

test.runIf(hasRedis('the test of BullMQ 5 and ioredis 5'))(
  'it installs beside BullMQ 5 and ioredis 5, works where it can, and names the version that cannot',
  async () => {
    const older = join(scratch, 'older');
    mkdirSync(older);
    writeFileSync(join(older, 'package.json'), '{ "type": "module" }');
    for (const packages of [['bullmq@5', 'ioredis@5'], [tarball]])
      run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', '--ignore-scripts', ...packages], older);
    const server = await startRedis();
    onTestFinished(() => server.stop());
    const program = `import { createEngine, Graph } from 'dagwright';
      import { redisStore } from 'dagwright/stores';
      import { redisTracker } from 'dagwright/trackers';
      import { bullmq } from 'dagwright/transports';
      const url = '${server.url}', graph = new Graph(), one = graph.add(() => 'one', [], { cost: { cpu: 1 } });
      const engine = createEngine({ store: redisStore({ url }), tracker: redisTracker({ url }) });
      console.log((await engine.run(graph, { resume: 'job' })).get(one));
      await engine.close();
      await createEngine({ transports: [bullmq({ url })] }).ready().catch((e) => console.log(e.code, e.message));`;
    expect(run(process.execPath, ['--input-type=module', '-e', program], older)).toMatch(
      /^one\nMISSING_DEPENDENCY .*"(bullmq|ioredis)" 6\.\d or later, but 5\./,
    );
  },
  300_000,
);

test('the command runs', () => {
  expect(run(join(project, 'node_modules/.bin/dagwright'), ['--version']).trim()).toBe(manifest.version);
});

test.each([
  ['publint', ['run', '--strict']],
  ['attw', ['--profile', 'esm-only']],
])('%s finds nothing wrong', (tool, args) => {
  const { status, stdout, stderr } = spawnSync(join(ROOT, 'node_modules/.bin', tool), [...args, tarball], {
    encoding: 'utf8',
  });
  expect(status, stdout + stderr).toBe(0);
});
