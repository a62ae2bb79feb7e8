/*
 * Node cannot lock a file. Instead, whoever wants a job puts a file named after its process into the job's folder, and
 * has the job if it then finds no other. Where the system can say whether a holder lives, it is asked: a killed
 * process's job is free at once, and a busy one's never. Any other holder, such as one in another container, lives
 * for as long as it keeps touching its file.
 */
import { hash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { DagwrightError } from 'dagwright/core';
import { codeOf, ifMissing } from './disk.js';

const BEAT_MILLISECONDS = 1000;
const LEASE_MILLISECONDS = 15_000;
const MOST_MISSES = 50;
/** The space in which the process id means something, that id, when the process began, and a random part. */
const LOCK_NAME = /^lock-([\da-f]+)-(\d+)-(\d*)-[\da-f]+$/;

let ownSpace: string | undefined;

export class JobLock {
  readonly #path: string;
  readonly #heartbeat: NodeJS.Timeout;
  #touchedAt = Date.now();

  /** Undefined if a live process has the job. */
  static async acquire(folder: string): Promise<JobLock | undefined> {
    const name = `lock-${space()}-${process.pid}-${startOf(process.pid) ?? ''}-${randomBytes(6).toString('hex')}`;
    const path = join(folder, name);
    for (let misses = 0; ;) {
      try {
        mkdirSync(folder, { recursive: true });
        for (const other of locksIn(folder)) {
          if (await isLive(other)) return undefined;
          rmSync(other, { force: true });
        }
        writeFileSync(path, '');
        if (locksIn(folder).every((other) => other === path)) return new JobLock(path);
      } catch (error) {
        // The job was deleted meanwhile, with its folder. But a folder that can never be made must not be tried for ever.
        if (++misses > MOST_MISSES) throw error;
        ifMissing(error);
      }
      rmSync(path, { force: true });
      await setTimeout(Math.random() * 20);
    }
  }

  private constructor(path: string) {
    this.#path = path;
    this.#heartbeat = setInterval(() => this.#touch(), BEAT_MILLISECONDS).unref();
  }

  /** Throws if another process took this one for dead. */
  ensureHeld(): void {
    if (Date.now() - this.#touchedAt > BEAT_MILLISECONDS) this.#touch();
    if (existsSync(this.#path)) return;
    throw new DagwrightError(
      'JOB_LOCKED',
      `This process no longer holds the job in ${dirname(this.#path)}: another took it over, or the folder was ` +
        'removed. Let the other process finish, or run the job again.',
    );
  }

  release(): void {
    clearInterval(this.#heartbeat);
    rmSync(this.#path, { force: true });
  }

  #touch(): void {
    this.#touchedAt = Date.now();
    orNothing(() => utimesSync(this.#path, this.#touchedAt / 1000, this.#touchedAt / 1000));
  }
}

function locksIn(folder: string): string[] {
  return readdirSync(folder).flatMap((name) => (LOCK_NAME.test(name) ? [join(folder, name)] : []));
}

async function isLive(lock: string): Promise<boolean> {
  const [, holderSpace, pid, start] = LOCK_NAME.exec(basename(lock))!;
  if (holderSpace === space()) {
    if (!exists(Number(pid))) return false;
    // The id may have gone to another process since.
    const startNow = startOf(Number(pid));
    if (startNow !== undefined) return startNow === start;
  }
  const touchedAt = (): number | undefined => statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
  const first = touchedAt() ?? 0;
  for (const end = Math.min(first, Date.now()) + LEASE_MILLISECONDS; Date.now() < end;) {
    await setTimeout(BEAT_MILLISECONDS / 10);
    const latest = touchedAt();
    if (latest !== first) return latest !== undefined;
  }
  return false;
}

function space(): string {
  const boot = (): string =>
    readFileSync('/proc/sys/kernel/random/boot_id', 'utf8') + readlinkSync('/proc/self/ns/pid');
  return (ownSpace ??= hash('sha256', orNothing(boot) ?? hostname()).slice(0, 12));
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** When a process began, where Linux tells. One that has ended, and waits to be reaped, matches no start. */
function startOf(pid: number): string | undefined {
  const stat = orNothing(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields?.[0] === 'Z' ? 'ended' : fields?.[19];
}

function orNothing<Result>(attempt: () => Result): Result | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}
