import 'reflect-metadata';
import { appendFileSync } from 'node:fs';
import { task } from 'dagwright';
import { container as root } from 'tsyringe';

class Journal {
  path = undefined;
  write(line) {
    appendFileSync(this.path, `${line}\n`);
  }
  async dispose() {
    if (this.path === undefined) return;
    this.write('disposed');
    throw new Error('the disk is full');
  }
}

class Broken {
  constructor() {
    throw new RangeError('no port');
  }
}

class Counter {
  count = 0;
}

export const container = root
  .createChildContainer()
  .register('offset', { useValue: 100 })
  .register('broken', Broken)
  .registerSingleton(Counter)
  .registerSingleton(Journal);

export const lookUp = task({
  name: 'lookUp',
  run(token) {
    return this.resolve(token);
  },
});

export const shift = task({
  name: 'shift',
  run(value) {
    return value + this.resolve('offset');
  },
});

export const count = task({
  name: 'count',
  async run() {
    await Promise.resolve();
    return ++this.resolve(Counter).count;
  },
});

export const open = task({
  name: 'open',
  teardown: () => container.resolve(Journal).write('torn down'),
  run(path) {
    this.resolve(Journal).path = path;
  },
});
