// What the service's threads run.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { task } from 'dagwright';

export const digest = task({
  name: 'digest',
  pure: true,
  cost: { cpu: 1 },
  run: (text) => createHash('sha256').update(text).digest('hex'),
});

export const compress = task({
  name: 'compress',
  pure: true,
  cost: { cpu: 1, memory: 64 },
  run: (text) => gzipSync(text),
});

export const commonWords = task({
  name: 'commonWords',
  pure: true,
  cost: { cpu: 1, memory: 32 },
  run(text, count) {
    const counts = new Map();
    for (const [word] of text.toLowerCase().matchAll(/\p{L}+/gu)) counts.set(word, (counts.get(word) ?? 0) + 1);
    return [...counts]
      .sort((a, b) => b[1] - a[1])
      .slice(0, count)
      .map(([word]) => word);
  },
});
