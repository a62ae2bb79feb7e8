// Turns the report's script and style into a module of strings, so that writing a report reads no file and works from
// a bundle too.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const bundle = (file) =>
  buildSync({ entryPoints: [`src/report/page/${file}`], bundle: true, minify: true, write: false }).outputFiles[0].text;

const script = bundle('main.ts');
const assets = { script, scriptHash: createHash('sha256').update(script).digest('base64'), style: bundle('style.css') };
writeFileSync(
  '../../dist/formats/report/page-assets.js',
  Object.entries(assets)
    .map(([name, text]) => `export const ${name} = ${JSON.stringify(text)};\n`)
    .join(''),
);
