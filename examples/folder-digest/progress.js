const WIDTH = 30;
const MILLISECONDS_BETWEEN_DRAWINGS = 80;

/** A bar on standard error, if that is a terminal. Its total grows as the work is found. */
export function progressBar(label) {
  const { stderr } = process;
  let total = 0;
  let done = 0;
  let drawnAt = -Infinity;
  return {
    isShown: stderr.isTTY === true,
    grow(amount) {
      total += amount;
    },
    advance(amount) {
      done += amount;
      if (!stderr.isTTY || performance.now() - drawnAt < MILLISECONDS_BETWEEN_DRAWINGS) return;
      drawnAt = performance.now();
      const share = Math.min(1, done / (total || 1));
      stderr.write(`\r${label} ${'█'.repeat(share * WIDTH).padEnd(WIDTH, '░')} ${Math.floor(share * 100)}%`);
    },
    clear() {
      if (stderr.isTTY) stderr.write('\r\x1b[K');
    },
  };
}
