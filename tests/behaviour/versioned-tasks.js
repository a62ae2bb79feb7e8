import { appendFileSync } from 'node:fs';
import { task } from 'dagwright';

/** Asks whether it may go on, notes its node in a file, and adds its version to a text. */
export const stepOf = (version) =>
  task({
    name: 'step',
    version,
    async run(log, text) {
      await this.ask({ node: this.node });
      appendFileSync(log, `${this.node}\n`);
      return text + version;
    },
  });

export const step = stepOf('1');
