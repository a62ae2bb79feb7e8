/* Results go to standard output, and all else to standard error. */
import { stripVTControlCharacters } from 'node:util';
import { paint, printable } from './style.js';

const { stdout, stderr } = process;
const writeOut = stdout.write.bind(stdout);
const writeErr = stderr.write.bind(stderr);

const ERASE_LINE = '\r\u001b[K';

let statusShown = false;
let midLine = false;
let watching = false;

// A reader such as `head` may stop early, and a terminal may be closed. Neither must keep a run from cleaning up.
for (const stream of [stdout, stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && !(error.code === 'EIO' && stream.isTTY)) throw error;
  });
}

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY && process.env.TERM !== 'dumb';
}

export function hasColour(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR } = process.env;
  if (NO_COLOR) return false;
  return FORCE_COLOR === undefined ? isTerminal(stream) : !['0', 'false'].includes(FORCE_COLOR);
}

export function print(...lines: readonly string[]): void {
  writeOut(styledFor(stdout, lines));
}

/** The text of a file, exactly as it is. */
export function printFile(text: string): void {
  writeOut(text);
}

export function printJson(value: unknown): void {
  writeOut(`${JSON.stringify(value)}\n`);
}

export function tell(...lines: readonly string[]): void {
  stderr.write(styledFor(stderr, lines));
}

export function warn(message: string): void {
  tell(`${paint('yellow', 'warning:')} ${printable(message)}`);
}

/** Shows a line on the terminal in place of the last such line. Whatever else is written removes it first. */
export function showStatus(line: string): void {
  if (!watching) [stdout, stderr].filter((stream) => stream.isTTY).forEach(giveWayTo);
  watching = true;
  if (midLine) return;
  writeErr(ERASE_LINE + styledFor(stderr, [line]).trimEnd());
  statusShown = line !== '';
}

function giveWayTo(stream: NodeJS.WriteStream): void {
  const write = stream.write.bind(stream);
  stream.write = ((...args: Parameters<typeof write>) => {
    if (statusShown) writeErr(ERASE_LINE);
    statusShown = false;
    if (args[0].length > 0) midLine = !['\n', 10].includes(args[0].at(-1)!);
    return write(...args);
  }) as typeof write;
}

/** Sends what users' code logs to standard error, so that standard output holds the result alone. */
export function reserveOutput(): void {
  stdout.write = ((...args: Parameters<typeof writeOut>) => stderr.write(...args)) as typeof writeOut;
}

/** Pipes are written to later, so exiting at once would cut the output short. */
export async function flush(): Promise<void> {
  await Promise.all([writeOut, writeErr].map((write) => new Promise((resolve) => write('', resolve))));
}

function styledFor(stream: NodeJS.WriteStream, lines: readonly string[]): string {
  const text = `${lines.join('\n')}\n`;
  return hasColour(stream) ? text : stripVTControlCharacters(text);
}
