import { task } from 'dagwright';

/** Its value is the answer to its question, which holds it until the test lets it go. */
export const held = task({
  name: 'held',
  pure: true,
  run(key) {
    return this.ask({ node: this.node, key });
  },
});

export const firstBytes = task({
  name: 'firstBytes',
  pure: true,
  run: (_salt, ...lists) => lists.map((list) => list[0]),
});
export const peek = task({ name: 'peek', run: (_after, ...lists) => lists.map((list) => list[0]) });
export const lengths = task({
  name: 'lengths',
  pure: true,
  group: { size: 4 },
  run: (lists) => lists.map(({ length }) => length),
});
