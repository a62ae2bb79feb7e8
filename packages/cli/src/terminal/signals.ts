export type StopSignal = 'SIGINT' | 'SIGTERM';

/** Signals this close together are one request: on Ctrl-C, npm passes on what the terminal has sent already. */
const ECHO = 200;

/** Calls `stop` at the first request to end, and `insist` at each later one. */
export function onStop(stop: (signal: StopSignal) => void, insist: (signal: StopSignal) => void): void {
  let firstAt: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (firstAt === undefined) stop(signal);
      else if (performance.now() - firstAt > ECHO) insist(signal);
      firstAt ??= performance.now();
    });
  }
}
