import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

/** SIGHUP comes when the terminal is closed, or its connection is lost. */
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export type StopSignal = (typeof STOP_SIGNALS)[number];

/** Signals this close together are one request: on Ctrl-C, npm passes on what the terminal has sent already. */
const ECHO = 200;

/** Calls `stop` at the first request to end, and `insist` at each later one. */
export function onStop(stop: (signal: StopSignal) => void, insist: (signal: StopSignal) => void): void {
  exitWithoutTerminal();
  let firstAt: number | undefined;
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => {
      if (firstAt === undefined) stop(signal);
      else if (performance.now() - firstAt > ECHO) insist(signal);
      firstAt ??= performance.now();
    });
  }
}

/** On exit Node restores the terminal's settings, and crashes if the terminal is gone. It skips a closed descriptor. */
function exitWithoutTerminal(): void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.once('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}
