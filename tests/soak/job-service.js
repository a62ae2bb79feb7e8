// Redis with a Sentinel, two serving processes, and what can befall them.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { jobQueue } from 'dagwright/jobs';
import { startSentinel } from '../redis-setups.js';
import { spawnServer } from '../serving-process.js';
import { tasksOf } from './job-tasks.js';

const TASKS = new URL('./job-tasks.js', import.meta.url);
const SUBMITTER = new URL('./job-submitter.js', import.meta.url);
const LEASE = 600;

export const fateOfPrimary = (severity) => ['alive', 'killed', 'frozen'][Math.floor(severity * 3)];

export class JobService {
  version = 1;
  /** The pid of the server that was frozen last. */
  frozen;
  #servers = [];
  #started = 0;

  static async start() {
    const service = new JobService();
    service.redis = await startSentinel();
    service.queue = jobQueue(service.redis.options);
    try {
      service.#servers = await Promise.all([service.#spawn(), service.#spawn()]);
      return service;
    } catch (error) {
      await service.stop();
      throw error;
    }
  }

  /** Each takes a number from 0 to 1, and resolves once all is whole again. */
  faults = {
    'kill a server': () => this.#replace((server) => server.kill()),
    'stop a server': () => this.#replace((server) => server.drain()),
    'freeze a server': async (severity) => {
      const server = await this.#busiest();
      this.frozen = server.pid;
      server.freeze();
      await sleep(severity * 3 * LEASE);
      server.thaw();
    },
    'fail Redis over': (severity) => this.redis.failover({ old: fateOfPrimary(severity) }),
    // The old processes go first, so that jobs are left half done.
    deploy: async (severity) => {
      const old = this.#servers;
      this.version++;
      const [servers] = await Promise.all([
        Promise.all([this.#spawn(), this.#spawn()]),
        ...old.map((server) => (severity < 0.8 ? server.drain() : server.kill())),
      ]);
      this.#servers = servers;
    },
  };

  /** Carries over the jobs that wait for a version that is gone. */
  async upgrade() {
    for (const { name, state, needs } of await this.queue.list()) {
      if (state !== 'waiting' || needs.tasks[0].version === String(this.version)) continue;
      await this.queue.upgrade(name, tasksOf(this.version));
    }
  }

  /** Gives the names of the jobs that it was heard to have submitted. It is killed a moment after the first. */
  async submitAndDie(specs, severity) {
    const child = fork(SUBMITTER, { execArgv: [] });
    const names = [];
    child.on('message', (name) => names.push(name) === 1 && setTimeout(() => child.kill('SIGKILL'), severity * 8));
    child.send({ target: this.redis.options, specs });
    const [code] = await once(child, 'exit');
    if (code !== null) throw new Error(`The submitter ended with ${code}.`);
    return names;
  }

  async keys() {
    const client = this.redis.client();
    return client.keys('*').finally(() => client.disconnect());
  }

  /** Gives their exit codes. */
  stopServers() {
    return Promise.all(this.#servers.map((server) => server.drain()));
  }

  async stop() {
    await Promise.all(this.#servers.map((server) => server.kill()));
    await Promise.all([this.queue.close(), this.redis.stop()]);
  }

  #spawn() {
    const [name, env] = [`server ${++this.#started}`, { TASKS_VERSION: this.version }];
    return spawnServer(TASKS, { ...this.redis.options, name, env, lease: LEASE, threads: this.#started % 2, slots: 2 });
  }

  async #busiest() {
    const { servers } = await this.queue.status();
    const jobsOf = ({ name }) => servers.find((server) => server.name === name)?.jobs.length ?? 0;
    return this.#servers.toSorted((a, b) => jobsOf(b) - jobsOf(a))[0];
  }

  async #replace(end) {
    const server = await this.#busiest();
    const [next] = await Promise.all([this.#spawn(), end(server)]);
    this.#servers[this.#servers.indexOf(server)] = next;
  }
}
