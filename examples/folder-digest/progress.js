const WIDTH = 30;
const MILLISECONDS_BETWEEN_DRAWINGS = 80;

/** A bar on standard error, if that is a terminal. */
export function progressBar(label, total) {
  const { stderr } = process;
  let done = 0;
  let drawnAt = -Infinity;
  return {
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
