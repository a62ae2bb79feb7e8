#!/usr/bin/env node
import { main } from './main.js';
import { flush } from './terminal/output.js';

await main(process.argv.slice(2));
await flush();
// A user's module may have left a timer or a socket open.
process.exit();
