import { parentPort } from 'node:worker_threads';
import { calls } from './work.js';

parentPort.on('message', ({ count, steps }) => {
  let value = 0;
  for (let call = 0; call < count; call++) value = calls.numbers(steps, value);
  parentPort.postMessage(value);
});
