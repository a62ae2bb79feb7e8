import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright';

export const mix = (a = 0, b = 0) => (a + 2 * b + 1) % 1_000_003;

export const empty = task({ name: 'empty', run: mix });

export const pause = task({ name: 'pause', run: (a, b) => sleep(5, mix(a, b)) });

const now = () => performance.timeOrigin + performance.now();

export const produce = task({
  name: 'produce',
  pure: true,
  run: (length) => ({ bytes: Buffer.alloc(length, 'dagwright'), madeAt: now() }),
});

export const consume = task({
  name: 'consume',
  pure: true,
  run: ({ bytes, madeAt }) => ({
    milliseconds: now() - madeAt,
    isWhole: bytes.equals(Buffer.alloc(bytes.length, 'dagwright')),
    length: bytes.length,
  }),
});
