import { task } from 'dagwright';

/** Marks what it decodes, so a test can count the journeys. */
export const codec = {
  name: 'counting-json',
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode(bytes) {
    const value = JSON.parse(bytes.toString());
    return { ...value, journeys: (value.journeys ?? 0) + 1 };
  },
};

export const echo = task({ name: 'echo', run: (value) => value });
export const wrap = task({ name: 'wrap', pure: true, run: (length) => ({ text: 'x'.repeat(length) }) });
export const lengthOf = task({ name: 'lengthOf', pure: true, run: ({ text }) => text.length });
export const spinIf = task({
  name: 'spinIf',
  timeout: 300,
  run(length, spins) {
    if (spins) for (;;);
    return length;
  },
});
