import { isDeepStrictEqual } from 'node:util';
import { describe, type Claim, type ClaimRequest, type Resources, type ResourceTracker } from 'dagwright/core';
import { ensure, show } from './run-contract.js';

const TENANTS = [undefined, 'acme', 'globex'];
const MACHINE = 'limit:api';
const WINDOW = 100;
/** By how much a timer may be early, or a server's clock differ from ours, over a window. */
const SLACK = 10;
/** Two seconds or more. The asking must end even in a case that has timed out. */
const MOST_LOOKS = 200;
const LOOK_EVERY = 10;

/** Asks as an engine does. `turn` varies who asks. */
export async function requestWithFacts(
  tracker: ResourceTracker,
  machine: string,
  cost: Resources,
  turn: number,
  per?: number,
): Promise<Claim | undefined> {
  const run = { id: 1 + (turn % 6), tenant: TENANTS[turn % 3], priority: turn % 2 };
  const facts: ClaimRequest = { run, node: `work#${turn}`, task: 'work', ...(per !== undefined && { per }) };
  const given = structuredClone(facts);
  const claim = await tracker.request(machine, Object.freeze({ ...cost }), given);
  ensure(
    isDeepStrictEqual(given, facts),
    () => `request() changed its third argument from ${show(facts)} to ${show(given)}. It may only read it.`,
  );
  return claim;
}

/** Claims on a rate count like others, come back at once if unused, and after `releaseAfter` neither early nor never. */
export async function checkRates(
  trackers: readonly ResourceTracker[],
  doing: (activity: string) => void,
): Promise<void> {
  const [holder, other = holder] = trackers;
  const method: unknown = Reflect.get(holder, 'releaseAfter');
  ensure(
    method === undefined || typeof method === 'function',
    `The tracker's "releaseAfter" is ${describe(method)}. It must be a method, or left out.`,
  );
  let turn = 0;
  const claims: [ResourceTracker, Claim][] = [];
  async function ask(tracker: ResourceTracker): Promise<Claim | undefined> {
    const claim = await requestWithFacts(tracker, MACHINE, { api: 1 }, turn++, WINDOW);
    if (claim !== undefined) claims.push([tracker, claim]);
    return claim;
  }
  async function take(): Promise<Claim> {
    const claim = await ask(holder);
    ensure(claim, 'A request() with "per" was refused, when its machine had room.');
    return claim;
  }

  doing('A request() with "per"');
  await holder.register(MACHINE, { api: 1 });
  try {
    const unused = await take();
    ensure((await ask(other)) === undefined, 'A request() with "per" was granted, when its machine had no room.');
    await holder.release(unused);
    const used = await take();
    if (holder.releaseAfter === undefined) return;

    doing('releaseAfter()');
    const start = performance.now();
    await holder.releaseAfter(used, WINDOW);
    claims.length = 0;
    doing(`Waiting for the room that releaseAfter(claim, ${WINDOW}) gives back`);
    for (let looks = 0; (await ask(other)) === undefined; looks++) {
      ensure(looks < MOST_LOOKS, `releaseAfter(claim, ${WINDOW}) never gave the room back.`);
      await new Promise((resume) => setTimeout(resume, LOOK_EVERY));
    }
    const passed = Math.round(performance.now() - start);
    ensure(passed >= WINDOW - SLACK, `releaseAfter(claim, ${WINDOW}) gave the room back after ${passed} ms.`);
  } finally {
    for (const [tracker, claim] of claims) await tracker.release(claim);
    await holder.unregister(MACHINE);
  }
}
