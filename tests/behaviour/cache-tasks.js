import { task } from 'dagwright';

/** Its value is the answer to its question, which holds it until the test lets it go. */
export const held = task({
  name: 'held',
  pure: true,
  run(key) {
    return this.ask({ node: this.node, key });
  },
});

export const firstByte = task({ name: 'firstByte', pure: true, run: (_salt, bytes) => bytes[0] });
export const lengths = task({
  name: 'lengths',
  pure: true,
  group: { size: 4 },
  run: (lists) => lists.map(({ length }) => length),
});
