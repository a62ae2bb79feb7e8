import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { DagwrightError } from 'dagwright';
import fc from 'fast-check';
import { fateOfPrimary, JobService } from './job-service.js';
import { jobOf } from './job-tasks.js';

const HANG = 90_000;
const JOBS = 4;
const FAIL_OVER = 'fail Redis over';
const KILL_SUBMITTER = 'kill a submitter';
const FREEZE = 'freeze a server';

/** A run's jobs and faults follow from its seed. When a fault strikes within a call does not. */
function scenarioOf(seed, kinds) {
  const share = fc.nat(99).map((percent) => percent / 100);
  const fault = fc.record({ kind: fc.constantFrom(...kinds), severity: share });
  const scenario = fc.record({
    faults: fc.uniqueArray(fault, { minLength: 1, maxLength: 2, selector: ({ kind }) => kind }),
    calls: fc.nat(60),
    cancelled: fc.nat(3 * JOBS),
    failing: fc.nat(3 * JOBS),
  });
  return fc.sample(fc.noBias(scenario), { seed, numRuns: 1 })[0];
}

async function inTime(service, what, work) {
  const stop = new AbortController();
  const hang = sleep(HANG, undefined, stop).then(async () => {
    const state = [await service.queue.status(), await service.keys()];
    assert.fail(`${what} hung: ${inspect(state, { depth: 4 })}`);
  });
  return Promise.race([work(stop.signal), hang]).finally(() => stop.abort());
}

function until(service, what, check) {
  return inTime(service, what, async (signal) => {
    while (!(await check())) await sleep(10, undefined, { signal });
  });
}

/** Resolves with `right`, or the code of a typed error that the job may have. Rejects on anything else. */
async function judge(queue, { name, expected }, codes) {
  try {
    assert.equal((await queue.result(name)).get('end'), expected, `The result of job ${name} is wrong.`);
    return 'right';
  } catch (error) {
    if (!(error instanceof DagwrightError) || !codes.includes(error.code)) throw error;
    if (error.code === 'RUN_FAILED') assert.equal(error.failures[0].error.code, 'PLANTED');
    return error.code;
  }
}

/**
 * A node has been recorded once one of its users has started. A failover may lose what is recorded after the first
 * `replicated` calls. The process that was `frozen` may make once more each call that its workers had been sent.
 */
function expectNoRepeat(calls, jobs, { replicated, frozen }) {
  const [recorded, late] = [new Set(), new Set()];
  for (const [index, call] of calls.entries()) {
    const [job, node, pid] = call.split(' ').map(Number);
    const name = `${job} ${node}`;
    if (recorded.has(name)) {
      assert.ok(pid === frozen && !late.has(name), `Node ${node} of job ${job} ran again after it was recorded.`);
      late.add(name);
    }
    if (index < replicated) for (const used of jobs[job].uses.get(node)) recorded.add(`${job} ${used}`);
  }
}

async function runOnce(seed, service, log) {
  const { queue, version } = service;
  const { faults, calls, cancelled, failing } = scenarioOf(seed, [...Object.keys(service.faults), KILL_SUBMITTER]);
  const kinds = faults.map(({ kind }) => kind);
  const specs = Array.from({ length: JOBS }, (_, job) => ({ seed, job, version, log, fails: job === failing }));
  const jobs = specs.map(jobOf);
  const readCalls = () => readFileSync(log, 'utf8').split('\n').slice(0, -1);
  const submit = ({ name, graph }) => queue.submit(name, graph);
  writeFileSync(log, '');

  // The last job is submitted in the midst of the faults.
  const death = faults.find(({ kind }) => kind === KILL_SUBMITTER);
  const heard = death ? await service.submitAndDie(specs.slice(0, -1), death.severity) : jobs.map(({ name }) => name);
  await Promise.all(jobs.slice(0, death ? 2 : -1).map(submit));
  // Only a primary that has been replaced and does not know it confirms a job that is then lost.
  const hasStalePrimary = faults.some(
    ({ kind, severity }) => kind === FAIL_OVER && fateOfPrimary(severity) !== 'killed',
  );
  const mayBeLost = (job) => (job === 3 && hasStalePrimary) || (job === 2 && !heard.includes(jobs[job].name));
  const judgeJob = (job) =>
    judge(queue, jobs[job], [
      job === failing && 'RUN_FAILED',
      job === cancelled && 'ABORTED',
      mayBeLost(job) && 'UNKNOWN_JOB',
    ]);
  let isOver = false;
  const early = Promise.all([0, 1, 2].map(judgeJob)).finally(() => (isOver = true));
  early.catch(() => {});
  await until(service, 'The start', () => isOver || readCalls().length >= calls);

  // A failover begins once the replica has all that there is now.
  const replicated = kinds.includes(FAIL_OVER) ? readCalls().length : Infinity;
  // Redis fails over alongside what befalls the servers, which is one thing after another.
  const strike = async (ofRedis) => {
    for (const { kind, severity } of faults)
      if (kind !== KILL_SUBMITTER && (kind === FAIL_OVER) === ofRedis) await service.faults[kind](severity);
  };
  const late = async () => {
    await submit(jobs[3]);
    if (cancelled < JOBS)
      await queue
        .cancel(jobs[cancelled].name)
        .catch((error) => assert.ok(error.code === 'UNKNOWN_JOB' && mayBeLost(cancelled), error));
    return judgeJob(3);
  };
  const ending = Promise.all([early, late()]);
  let hasEnded = false;
  const note = () => (hasEnded = true);
  ending.then(note, note);
  await inTime(service, 'A fault', () => Promise.all([strike(true), strike(false)]));
  await until(service, 'A job', () => service.upgrade().then(() => hasEnded));
  const outcomes = (await ending).flat();
  expectNoRepeat(readCalls(), jobs, { replicated, frozen: kinds.includes(FREEZE) ? service.frozen : undefined });

  // After a failover, a job may be back at a point before its end.
  await until(service, 'The removal', async () => {
    for (const { name } of await queue.list()) await queue.cancel(name).then(() => queue.remove(name));
    return (await service.keys()).every((key) => /:(alive|servers)$/.test(key));
  });
  return { outcomes, faults: kinds };
}

/** Submits random jobs while faults strike their submitters, their servers and Redis, and counts outcomes and faults. */
export async function soakJobs({ runs, seed, onRun = () => {} }) {
  const service = await JobService.start();
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-soak-'));
  const tally = { outcomes: {}, faults: {} };
  try {
    for (let current = seed; current < seed + runs; current++) {
      const { outcomes, faults } = await runOnce(current, service, join(folder, `calls ${current}`)).catch((cause) => {
        throw new Error(`The soak of jobs failed. Replay it with --seed ${current} --runs 1`, { cause });
      });
      for (const outcome of outcomes) tally.outcomes[outcome] = (tally.outcomes[outcome] ?? 0) + 1;
      for (const fault of faults) tally.faults[fault] = (tally.faults[fault] ?? 0) + 1;
      onRun({ seed: current, outcome: [...new Set(outcomes)].join(' and '), faults });
    }
    assert.deepEqual(await inTime(service, 'The close', () => service.stopServers()), [0, 0]);
    // A process that was killed counts as alive until its lease has run out.
    await until(service, 'The last key', async () => (await service.keys()).length === 0);
  } finally {
    await service.stop();
    rmSync(folder, { recursive: true });
  }
  return tally;
}
