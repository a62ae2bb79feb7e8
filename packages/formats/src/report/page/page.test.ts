import { readFile } from 'node:fs/promises';
import { Graph, task, type Trace } from 'dagwright';
import { readTrace, writeReport, writeTrace } from 'dagwright/formats';
import type { Browser, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { hasChromium, launchChromium } from '../../../../../tests/chromium.js';
import { AWKWARD_IDS, sample } from '../../fixtures/samples.js';
import { RETRIES, runVirtually } from '../../fixtures/virtual-run.js';

describe.runIf(hasChromium('the tests of the report'))('in Chromium', () => {
  const soon = <Value>(read: () => Promise<Value>) => expect.poll(read, { timeout: 20_000 });
  let browser: Browser;
  let page: Page;
  let mishaps: string[];
  let trace: Trace;

  beforeAll(async () => {
    browser = await launchChromium();
    trace = await readTrace(sample('trace-v1.json'));
  });
  afterAll(() => browser.close());
  afterEach(() => page.close());

  async function open(html: string, options: Parameters<Browser['newPage']>[0] = {}) {
    page = await browser.newPage({ offline: true, ...options });
    mishaps = [];
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('console', (message) => message.type() === 'error' && mishaps.push(message.text()));
    page.on('request', (request) => mishaps.push(request.url()));
    await page.setContent(html);
    await soon(span).toContain('from 0');
  }

  const span = async () => (await page.getAttribute('#lanes', 'aria-label'))!.replaceAll(/\s/g, ' ');
  const details = async () => (await page.innerText('#details')).replaceAll(/\s+/g, ' ');
  /** The colour on the timeline at a share of its width, in the first worker's row. */
  const colourAt = (share: number) =>
    page.$eval(
      '#lanes',
      (canvas: HTMLCanvasElement, x) =>
        String(canvas.getContext('2d')!.getImageData(132 + x * (canvas.width - 133), 65, 1, 1).data),
      share,
    );

  test('a limit has one chart, for all machines', async () => {
    await open(await writeReport({ trace: await readTrace(sample('trace-v2-limits.json')) }));
    expect((await page.getAttribute('#charts', 'aria-label'))!.replaceAll(/\s/g, ' ')).toContain(
      'db · limit: peak 2 of 2. api · in 100 ms: peak 2 of 2. cpu · a: peak 1 of 1. cpu · b: peak 1 of 1.',
    );
    expect(mishaps).toEqual([]);
  });

  test('it draws attempts where they ran, and a click tells why one waited', async () => {
    await open(await writeReport({ trace }));
    expect(await colourAt(0.33)).toBe('121,169,255,255');
    expect(await colourAt(0.75)).not.toMatch(/,255$/);
    const { width } = (await page.locator('#lanes').boundingBox())!;
    await page.click('#lanes', { position: { x: 132 + 0.7 * (width - 132), y: 105 } });
    await soon(details).toMatch(/^train-b .* 45 ms for “gpu”, until the end of train-a/);
    expect(await page.getAttribute('#charts', 'aria-label')).toContain('gpu: peak 1 of 1.');
    expect(mishaps).toEqual([]);
  });

  test('the details lead from an expansion to its child and back', async () => {
    await open(await writeReport({ trace: await readTrace(sample('trace-v2.json')) }));
    await page.click('#expansions button:text-is("pages")');
    await soon(details).toMatch(/^site\/pages .*built its child.* Part of site Its child get#0 ?get#1/);
    await page.click('#details button:text-is("site")');
    await page.click('#details button:text-is("alert")');
    await soon(details).toMatch(/^alert .*Not called.* After site/);
    expect(mishaps).toEqual([]);
  });

  test('the keyboard selects, zooms, pans and searches', async () => {
    await open(await writeReport({ trace }));
    await page.press('#lanes', 'ArrowRight');
    await page.keyboard.press('ArrowRight');
    await soon(details).toMatch(/^train-a/);
    await page.keyboard.press('Escape');
    await page.keyboard.press('+');
    await soon(span).toContain('from 25 ms to 75 ms');
    await page.keyboard.press('d');
    await soon(span).toContain('from 35 ms to 85 ms');
    await page.keyboard.press('/');
    await page.keyboard.type('publ');
    await page.keyboard.press('Enter');
    await soon(details).toMatch(/^publish .*Attempt 2, failed.*disk full/);
    expect(mishaps).toEqual([]);
  });

  test("it follows the system's theme, and the button turns it", async () => {
    await open(await writeReport({ trace }), { colorScheme: 'dark' });
    expect(await colourAt(0.33)).toBe('110,162,255,255');
    await page.click('#theme');
    await soon(() => colourAt(0.33)).toBe('121,169,255,255');
  });

  test('it fits a phone, and saves the trace for Perfetto', async () => {
    await open(await writeReport({ trace }), { viewport: { width: 375, height: 700 } });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
    expect(await readFile(await download.path(), 'utf8')).toBe(writeTrace(trace, { format: 'chrome' }));
  });

  test("users' text stays text", async () => {
    const text = '</script></title><img src=x>"\'&amp;';
    const hostile: Trace = {
      ...trace,
      machines: [{ id: text, capacity: { [text]: 1 } }],
      workers: trace.workers.map((worker) => ({ ...worker, id: text, machine: text })),
      nodes: [
        ...trace.nodes.map((node, place) => ({ ...node, id: text + place, task: text, cost: { [text]: 1 } })),
        ...AWKWARD_IDS.map((id) => ({ id, task: id, cost: {}, arguments: [0] })),
      ],
      attempts: trace.attempts.map((attempt) => ({ ...attempt, error: text })),
      waits: trace.waits.map((wait) => ({ ...wait, detail: text })),
    };
    await open(await writeReport({ trace: hostile }, { title: text, notes: [text] }));
    await page.click('#failures button');
    await soon(details).toContain(`${text}4`);
    expect(await page.title()).toBe(`${text} · dagwright`);
    expect(await page.locator('img').count()).toBe(0);
    expect(mishaps).toEqual([]);
  });

  async function find(text: string) {
    await page.fill('#search', text);
    await page.keyboard.press('Enter');
  }

  test('the details give the reason for each wait, the argument that came last, and every item of a long list', async () => {
    const parts = Array.from({ length: 70 }, (_, node) => ({
      task: 'part',
      time: node === 29 ? 8000 : 1,
      pin: 'local/1',
    }));
    const nodes = [...parts, { task: 'join', time: 1, uses: [...parts.keys()], failures: RETRIES }];
    const ran = await runVirtually({ machines: { local: { capacity: {}, workers: 1, slots: 1 } }, nodes });
    const late = ran.attempts.findLast(({ node }) => node < 70)!;
    const next = ran.attempts[ran.attempts.findIndex(({ node }) => node === 29) + 1];
    const tries = Array.from({ length: 60 }, (_, at) => ({ ...ran.attempts.at(-1)!, attempt: 5 + at }));
    await open(await writeReport({ trace: { ...ran, attempts: [...ran.attempts, ...tries] } }));
    await find(`n${next.node}`);
    await soon(details).toMatch(/Waits 8.03 s for a worker, until the end of n29/);
    await find('n70');
    await soon(details).toMatch(new RegExp(`13 more … Attempt 64, .* Came last n${late.node}, at 8.07 s`));
    await page.click('#details button:text("19 more")');
    await page.click('#details button:text("13 more")');
    expect(await page.locator('#details dt:text-is("Arguments") + dd button').count()).toBe(70);
    expect((await details()).match(/Attempt \d+/g)).toHaveLength(64);
    expect(mishaps).toEqual([]);
  });

  test.each([1366, 400])(
    'in a window %i px wide, details open in view, and errors and labels can be read',
    async (width) => {
      const error = `Error: ${'a-long/path/with/no/space'.repeat(8)}\nCaused by: { status: 429 }`;
      const workers = Array.from({ length: 40 }, (_, at) => ({ ...trace.workers[0], id: `w${at}` }));
      const attempts = trace.attempts.map((attempt) => (attempt.error ? { ...attempt, error } : attempt));
      await open(await writeReport({ trace: { ...trace, workers, attempts } }), { viewport: { width, height: 657 } });
      const sides = (selector: string) => page.$eval(selector, (found) => found.getBoundingClientRect().toJSON());
      for (const select of [
        () => find('publish'),
        () => page.click('#unfinished .nodes button'),
        () => page.click('#failures button'),
      ]) {
        await select();
        await soon(details).toMatch(/^(publish .* status: 429|notify .* skipped after the failure of publish)/);
        const { top, bottom, right } = await sides('#details');
        expect([top >= 0, bottom <= 657, right <= width]).toEqual([true, true, true]);
        await page.click('#details .close');
        await soon(details).toBe('');
      }
      expect((await sides('#failures pre')).right).toBeLessThan(width);
      expect(
        await page.$$eval('.scroll, html', (all) => all.filter((each) => each.scrollWidth > each.clientWidth).length),
      ).toBe(0);
      const sizes = await page.$$eval('.box text', (all: SVGTextElement[]) =>
        all.map((text) => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM()!.a),
      );
      expect(Math.min(...sizes)).toBeGreaterThan(10.5);
    },
  );

  test('a search minds neither spaces nor how a letter is composed, and looks beyond the critical path', async () => {
    const ids = ['path', 'load-2', 'gr\u00f6\u00dfe', 'mo\u0308bel', 'load', 'load '];
    await open(
      await writeReport({ trace: { ...trace, nodes: trace.nodes.map((node, at) => ({ ...node, id: ids[at] })) } }),
    );
    const cases = [
      ['load  ', 'publish'],
      ['GRO\u0308SSE', 'train'],
      [' load-2', 'load'],
      ['m\u00f6bel', 'train'],
      ['load ', 'notify'],
    ];
    for (const [text, task] of cases) {
      await find(text);
      await soon(() => page.innerText('#details h3 .aside')).toMatch(new RegExp(`^${task}`));
    }
    await page.click('#only-critical');
    await page.fill('#search', 'möbel');
    expect(await page.innerText('#matches')).toBe('1 found, 0 on the critical path');
    await page.keyboard.press('Enter');
    await soon(details).toMatch(/^mo\u0308bel/);
  });

  test('an empty graph makes a page too', async () => {
    await open(await writeReport({ graph: new Graph() }));
    await page.press('#lanes', 'ArrowRight');
    expect(await page.innerText('.verdict')).toBe('No node ran.');
    expect(mishaps).toEqual([]);
  });

  function layers(size: number, width: number) {
    const tasks = ['read', 'clean', 'merge'].map((name) => task({ name, run: (...values: unknown[]) => values }));
    const graph = new Graph();
    for (let node = 0; node < size; node++) {
      const args = node < width ? [] : [graph.node(`n${node - width}`)];
      graph.add(tasks[Math.floor(node / width) % 3], args, { id: `n${node}` });
    }
    return graph;
  }

  test('the drawing turns between tasks and nodes, and a box selects its node', async () => {
    await open(await writeReport({ graph: layers(120, 40) }));
    expect(await page.locator('.box:visible').count()).toBe(3);
    await page.getByRole('button', { name: 'By node' }).click();
    expect(await page.locator('.box:visible').count()).toBe(120);
    await page.locator('.box:visible', { hasText: 'n77' }).click();
    await soon(details).toMatch(/^n77 clean/);
  });

  test('at 100,000 nodes the page stays small, and any one of them can be found', async () => {
    const html = await writeReport({ graph: layers(100_000, 50) });
    expect(html.length).toBeLessThan(3e6);
    await open(html);
    expect(await page.locator('*').count()).toBeLessThan(1000);
    await page.fill('#search', 'n76543');
    await page.keyboard.press('Enter');
    await soon(details).toMatch(/^n76543 .* Arguments n76493 Used by n76593/);
    expect(mishaps).toEqual([]);
  });
});
