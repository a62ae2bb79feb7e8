// A real Redis server for tests and benchmarks, on a free loopback port.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const PROGRAMS = ['redis-server', 'valkey-server'];

const findProgram = () => PROGRAMS.find((name) => spawnSync(name, ['--version']).status === 0);

/**
 * Whether a server is installed. Without one it throws when CI is set, and otherwise prints what is left out.
 * @param {string} what Such as `the tests of redisTracker()`.
 */
export function hasRedis(what) {
  if (findProgram() !== undefined) return true;
  if (process.env.CI === 'true') throw new Error(`redis-server is not installed, and CI needs it for ${what}.`);
  process.stderr.write(`Left out, because redis-server is not installed: ${what}.\n`);
  return false;
}

/**
 * Resolves once the server takes commands.
 * @param {{ durable?: boolean, sentinel?: boolean, args?: string[], pickPort?: () => Promise<number> }} options With
 *   `durable`, its data survive `restart`.
 */
export async function startRedis({ durable = false, sentinel = false, args = [], pickPort = freePort } = {}) {
  // By default Redis may answer before it has written, while the disk is slow, and a kill would lose that write.
  const storage = durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : ['--appendonly', 'no'];
  for (let tries = 1; ; tries++) {
    const server = new RedisServer(await pickPort(), sentinel ? args : ['--save', '', ...storage, ...args], sentinel);
    try {
      await server.start();
      return server;
    } catch (error) {
      await server.stop();
      // Another process may take the port before the server does.
      if (tries === 3) throw error;
    }
  }
}

class RedisServer {
  #args;
  #child;
  #folder = mkdtempSync(join(tmpdir(), 'dagwright-redis-'));
  #killOnExit = () => this.#child?.kill('SIGKILL');

  constructor(port, args, isSentinel) {
    this.port = port;
    this.url = `redis://127.0.0.1:${port}`;
    this.#args = ['--port', String(port), '--bind', '127.0.0.1', '--dir', this.#folder, ...args];
    if (isSentinel) {
      const file = join(this.#folder, 'sentinel.conf');
      writeFileSync(file, '');
      this.#args.unshift(file, '--sentinel');
    }
    process.once('exit', this.#killOnExit);
  }

  /** Starts it again after `kill`, on the same port. */
  async start() {
    const child = spawn(findProgram() ?? PROGRAMS[0], this.#args, { stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    let log = '';
    await new Promise((resolve, reject) => {
      child.once('error', reject);
      child.once('exit', () => reject(new Error(`redis-server did not start:\n${log}`)));
      child.stdout.on('data', (text) => {
        log += text;
        if (/Ready to accept connections|Sentinel ID is/.test(log)) resolve();
      });
    });
  }

  /** Ends it as a crash would. */
  async kill() {
    const child = this.#child;
    this.#child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  /** With `wipe`, even a durable server comes back empty. */
  async restart({ wipe = false } = {}) {
    await this.kill();
    if (wipe) rmSync(join(this.#folder, 'appendonlydir'), { recursive: true, force: true });
    await this.start();
  }

  /** It keeps its connections and answers nothing, until `thaw`. */
  freeze() {
    this.#child?.kill('SIGSTOP');
  }

  thaw() {
    this.#child?.kill('SIGCONT');
  }

  /** Ends it for good, and removes its files. Twice is harmless. */
  async stop() {
    await this.kill();
    process.off('exit', this.#killOnExit);
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** Rejects if the port that is `wanted` is taken. */
export async function freePort(wanted = 0) {
  const probe = createServer().listen(wanted, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}
