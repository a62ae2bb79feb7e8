import { DagwrightError, describe, quote } from 'dagwright/core';
import { builtin } from '../machine/builtin.js';

/** Contraction would fuse a multiplication and an addition, and change the last bit. The two after it change none. */
const FLAGS = ['-O3', '-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math', '-pipe'];

/** Tried in turn: compilers differ in how they are told to use all of this processor. */
const TUNINGS = [['-march=native', '-mprefer-vector-width=512'], ['-mcpu=native'], ['-march=native'], []];

const LONGEST_COMPLAINT = 2000;

/** A C compiler that takes GCC's options. */
export class Compiler {
  /** Differs whenever the code that it makes might: it holds the flags, the version and the processor's features. */
  readonly identity: string;
  readonly #command: readonly string[];

  private constructor(command: readonly string[], macros: string) {
    this.#command = command;
    this.identity = `${command.join(' ')}\n${macros}`;
  }

  /** @param chosen Default: the command in the variable CC, else `cc`, `gcc` or `clang`. */
  static async find(chosen: string | undefined): Promise<Compiler> {
    const { CC } = process.env;
    const commands = chosen === undefined ? (CC ? [CC.trim().split(/\s+/)] : [['cc'], ['gcc'], ['clang']]) : [[chosen]];
    // On Windows all code is independent of its position, and clang refuses to be told so.
    const flags = process.platform === 'win32' ? FLAGS : [...FLAGS, '-fPIC'];
    let cause: unknown;
    for (const command of commands) {
      for (const tuning of TUNINGS) {
        const tuned = [...command, ...flags, ...tuning];
        try {
          return new Compiler(tuned, await execute([...tuned, '-dM', '-E', '-x', 'c', '-'], ''));
        } catch (error) {
          cause = error;
        }
      }
    }
    throw new DagwrightError(
      'MISSING_DEPENDENCY',
      `native() needs a C compiler, but ${commands.map((command) => quote(command.join(' '))).join(', ')} did not run ` +
        `(${describe(cause)}). Install gcc or clang, or name one in the "compiler" option.`,
      { cause },
    );
  }

  async build(source: string, library: string, signal: AbortSignal | undefined): Promise<void> {
    // Windows has no library of that name.
    const libraries = process.platform === 'win32' ? [] : ['-lm'];
    await execute([...this.#command, '-shared', '-o', library, '-x', 'c', '-', ...libraries], source, signal);
  }
}

function execute([program, ...args]: readonly string[], input: string, signal?: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    // The command only starts the real compiler. In a group of their own, both can be stopped.
    const grouped = process.platform !== 'win32';
    const child = builtin('node:child_process').spawn(program, args, { detached: grouped, windowsHide: true });
    const stop = (): void => {
      try {
        if (child.pid !== undefined) process.kill(grouped ? -child.pid : child.pid);
      } catch {
        // It has just ended.
      }
    };
    signal?.addEventListener('abort', stop);
    let output = '';
    let complaint = '';
    child.on('error', reject);
    child.on('close', (status, killedBy) => {
      signal?.removeEventListener('abort', stop);
      if (status === 0) resolve(output);
      else reject(new Error(`${program} ended with ${killedBy ?? `status ${status}`}. ${complaint}`.trim()));
    });
    child.stdout.on('data', (text: Buffer) => (output += text.toString()));
    child.stderr.on(
      'data',
      (text: Buffer) => (complaint = `${complaint}${text.toString()}`.slice(0, LONGEST_COMPLAINT)),
    );
    // If it stops reading, its status tells why.
    child.stdin.on('error', () => {}).end(input);
  });
}
