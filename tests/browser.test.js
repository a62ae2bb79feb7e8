import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasChromium, launchChromium } from './chromium.js';

const bundling = await build({
  entryPoints: [fileURLToPath(new URL('./fixtures/page.js', import.meta.url))],
  bundle: true,
  minify: true,
  platform: 'browser',
  globalName: 'app',
  write: false,
});

test('the front door, planners, optimizers and devices bundle for a browser with no shim and no warning', () => {
  expect(bundling.warnings).toEqual([]);
});

const POLICIES = [
  ['no content security policy', undefined],
  ['a policy that forbids code from strings', "script-src 'self' 'wasm-unsafe-eval'"],
];

describe.each(hasChromium('the tests in a browser') ? POLICIES : [])('in Chromium, with %s', (_, policy) => {
  const errors = [];
  let server, browser, page;

  beforeAll(async () => {
    server = createServer((request, response) => {
      if (request.url === '/app.js') return response.end(bundling.outputFiles[0].contents);
      response.writeHead(200, { 'content-type': 'text/html', ...(policy && { 'content-security-policy': policy }) });
      return response.end('<meta charset="utf-8"><script src="app.js"></script>');
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    browser = await launchChromium(['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader']);
    page = await browser.newPage();
    page.on('pageerror', (error) => errors.push(error));
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
  });

  afterAll(async () => {
    await browser?.close();
    server.close();
    expect(errors).toEqual([]);
  });

  // The debugger lifts a page's policy until its call returns, so the work starts in a later turn.
  const call = (...args) =>
    page.evaluate(([name, argument]) => new Promise(setTimeout).then(() => globalThis.app[name](argument)), args);

  test.each([
    ['a graph runs', 'run', 'F(20) = 6765'],
    ['a stream keeps its order', 'stream', [5, 10, 15]],
    ['timeouts, signals and costs hold', 'stop', ['TIMEOUT', 'ABORTED', 'UNSATISFIABLE']],
    ['a graph is reduced and compiled', 'rewriteAndCompile', { nodes: 21, value: 6765 }],
    ["webgpu uses the browser's own", 'mapOnGpu', [1, 4, 9]],
    ['the best plan is found', 'plan', 6],
    ['the default device is wasm', 'map', { used: ['wasm'], wrong: 0 }],
    [
      'devices are detected',
      'detect',
      expect.objectContaining({ js: !policy, wasm: true, native: false, opencl: false }),
    ],
  ])('%s', async (_, name, expected) => {
    expect(await call(name)).toEqual(expected);
  });

  test('js computes, or says that it may not', async () => {
    if (policy === undefined) expect(await call('map', 'js')).toEqual({ used: ['js'], wrong: 0 });
    else await expect(call('map', 'js')).rejects.toThrow(/forbidden here/);
  });
});
