import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createEngine } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { expect, onTestFinished, test } from 'vitest';
import { build } from './build.js';
import { siteGraph } from './site.js';

// A diamond whose tip links back to the start, and to itself.
const DIAMOND = {
  'index.md': '# Home\n[a](a.md) [b](deep/b.md)',
  'a.md': '# A\n[c](c.md#the-end)',
  'deep/b.md': '# B\n[c](../c.md) [again](/c.md)',
  'c.md': '# C\n[home](./) [self](c.md)\n## The end',
  'unlinked.md': '# Unlinked',
};

function makeSite(files) {
  const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'site-test-')));
  const [root, out] = [join(scratch, 'source'), join(scratch, 'out')];
  const engine = createEngine({ store: memoryStore() });
  onTestFinished(() => engine.close().then(() => fs.rmSync(scratch, { recursive: true })));
  const put = (path, text) => {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    fs.writeFileSync(join(root, path), text);
  };
  for (const [path, text] of Object.entries(files)) put(path, text);
  const graph = siteGraph({ root, start: 'index.md', out });
  let started;
  engine.on('node:start', ({ task }) => started.push(task));
  return {
    root,
    out,
    put,
    build: () => ((started = []), build(engine, graph)),
    calls: (name) => started.filter((task) => task === name).length,
    html: (path) => fs.readFileSync(join(out, path), 'utf8'),
    built: () =>
      fs
        .readdirSync(out, { recursive: true })
        .filter((path) => /^[^.].*\./.test(path))
        .toSorted((a, b) => a.localeCompare(b)),
  };
}

test('each page that links lead to is built once, with a menu of all', async () => {
  const site = makeSite(DIAMOND);
  expect(await site.build()).toMatchObject({ rebuilt: ['index.md', 'a.md', 'deep/b.md', 'c.md'], broken: [] });
  expect(['read', 'parse', 'render', 'write'].map(site.calls)).toEqual([4, 4, 4, 4]);
  expect(site.built()).toEqual(['a.html', 'c.html', 'deep/b.html', 'index.html']);
  expect(site.html('a.html')).toContain('<a href="c.html#the-end">c</a>');
  expect(site.html('c.html')).toContain('<h2 id="the-end">');
  expect(site.html('deep/b.html')).toContain('<a href="../c.html">again</a>');
  expect(/<nav>.*<\/nav>/s.exec(site.html('deep/b.html'))[0].match(/<a .*<\/a>/g)).toEqual([
    '<a href="../index.html">Home</a>',
    '<a href="../a.html">A</a>',
    '<a href="b.html" aria-current="page">B</a>',
    '<a href="../c.html">C</a>',
  ]);
});

test('a change costs only the work that depends on it', async () => {
  const site = makeSite(DIAMOND);
  const work = () => ['parse', 'render', 'write'].map(site.calls);
  await site.build();
  expect(await site.build()).toMatchObject({ rebuilt: [], written: [] });
  expect(work()).toEqual([0, 0, 0]);

  site.put('a.md', '# A\nOther words.');
  expect(await site.build()).toMatchObject({ rebuilt: ['a.md'], reused: ['index.md', 'deep/b.md', 'c.md'] });
  expect(work()).toEqual([1, 1, 1]);
  expect(site.html('a.html')).toContain('Other words.');

  site.put('a.md', '# A title is in every menu');
  await site.build();
  expect(work()).toEqual([1, 4, 4]);

  fs.rmSync(join(site.out, 'c.html'));
  expect(await site.build()).toMatchObject({ rebuilt: [], written: ['c.html'] });
});

test('a new link brings in its page, and what that links to', async () => {
  const site = makeSite({ ...DIAMOND, 'unlinked.md': '# New\n![dot](<a dot.png>)', 'a dot.png': Buffer.of(0xff, 0) });
  await site.build();
  site.put('c.md', '# C\n[new](unlinked.md)');
  await site.build();
  expect(site.calls('parse')).toBe(2);
  expect(site.html('index.html')).toContain('<a href="unlinked.html">New</a>');
  expect(site.html('unlinked.html')).toContain('src="a%20dot.png"');
  expect(fs.readFileSync(join(site.out, 'a dot.png'))).toEqual(Buffer.of(0xff, 0));
});

test('a removed page leaves the site and the menus, and links to it are reported', async () => {
  const site = makeSite(DIAMOND);
  await site.build();
  fs.writeFileSync(join(site.out, 'by-hand.html'), '');
  fs.rmSync(join(site.root, 'c.md'));
  expect(await site.build()).toMatchObject({
    removed: ['c.html'],
    broken: ['a.md', 'deep/b.md'].map((from) => ({ from, to: 'c.md', problem: 'does not exist' })),
  });
  expect(site.built()).toEqual(['a.html', 'by-hand.html', 'deep/b.html', 'index.html']);
  expect(site.html('index.html')).not.toContain('c.html');
});

test('without its first page, the build fails and the site stays', async () => {
  const site = makeSite(DIAMOND);
  await site.build();
  fs.rmSync(join(site.root, 'index.md'));
  await expect(site.build()).rejects.toThrow('index.md does not exist.');
  expect(site.built()).toHaveLength(4);
});

test('two sources of one file are refused', async () => {
  const site = makeSite({ 'index.md': '[old](index.html)', 'index.html': '' });
  await expect(site.build()).rejects.toThrow('Both index.md and index.html would become index.html.');
});

test('links out of the folder are not followed', async () => {
  const site = makeSite({
    'index.md': '[1](../private.md) [2](%2e%2e/private.md) [3](up/private.md) [4](https://example.com/a.md)',
    '../private.md': '# Private',
  });
  fs.symlinkSync('..', join(site.root, 'up'));
  expect((await site.build()).broken).toEqual([
    { from: 'index.md', to: '../private.md', problem: "is outside the site's folder" },
    { from: 'index.md', to: 'up/private.md', problem: 'is behind a symbolic link' },
  ]);
  expect(site.built()).toEqual(['index.html']);
  expect(site.html('index.html')).toContain('href="https://example.com/a.md"');
});

test('text stays text', async () => {
  const site = makeSite({
    'index.md': '# </title><b>"&\n<script>run()</script>\n\n[1](javascript:run()) [2](<"\\<b\\>.md>)',
    '"<b>.md': 'Its name is its title.',
  });
  expect((await site.build()).rebuilt).toHaveLength(2);
  const html = site.html('index.html');
  expect(html).toContain('<title>&lt;/title&gt;&lt;b&gt;&quot;&amp;</title>');
  expect(html).toContain('<a href="%22%3Cb%3E.html">&quot;&lt;b&gt;.md</a>');
  expect(html).not.toMatch(/<b>|<script|href="javascript/);
});
