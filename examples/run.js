// `npm run example -- NAME [ARGUMENT...]` runs examples/NAME/main.js.
import { existsSync, readdirSync } from 'node:fs';

const mainOf = (name) => new URL(`./${name}/main.js`, import.meta.url);
const names = readdirSync(new URL('.', import.meta.url)).filter(
  (name) => !name.includes('.') && existsSync(mainOf(name)),
);
const [name] = process.argv.splice(2, 1);

if (names.includes(name)) {
  await import(mainOf(name).href);
} else {
  console.error(`Usage: npm run example -- NAME [ARGUMENT...]\nExamples: ${names.join(', ')}`);
  process.exitCode = 2;
}
