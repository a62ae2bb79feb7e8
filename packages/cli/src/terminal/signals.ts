/** SIGHUP comes when the terminal is closed, or its connection is lost. */
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export type StopSignal = (typeof STOP_SIGNALS)[number];

/** Signals this close together are one request: on Ctrl-C, npm passes on what the terminal has sent already. */
const ECHO = 200;

/** Calls `stop` at the first request to end, and `insist` at each later one. */
export function onStop(stop: (signal: StopSignal) => void, insist: (signal: StopSignal) => void): void {
  let firstAt: number | undefined;
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => {
      if (firstAt === undefined) stop(signal);
      else if (performance.now() - firstAt > ECHO) insist(signal);
      firstAt ??= performance.now();
    });
  }
}
