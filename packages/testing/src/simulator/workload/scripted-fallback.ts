import { hasHappened, hasNoTriesLeft } from '../checks/failure-causes.js';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import type { NodeHistory } from '../history.js';

const LONGEST_WAIT = 60;

/** The `fallback` of one node, or of all items of an `each`. */
export function scriptedFallback(
  { clock, log, random }: Environment,
  nodes: readonly NodeHistory[],
): (error: unknown) => unknown {
  const [{ name, script, value }] = nodes;
  const manner = script.control?.fallback;
  return (error) => {
    const now = clock.now();
    const spent = nodes.filter((node) => hasNoTriesLeft(node, now) && hasHappened(node, error, now));
    log.tally.fallbacks++;
    log.note(() => `${name} falls back`);
    log.ensure(spent.length > 0, () => `Node ${name} fell back with tries left, or for an error that it never had.`);
    const answer = (): unknown => {
      for (const node of spent) node.hasFallenBack = true;
      return value;
    };
    if (manner !== 'throws')
      return manner === 'waits' ? clock.sleep(random.delay(LONGEST_WAIT)).then(answer) : answer();
    for (const node of spent) node.failures++;
    throw new ScriptedFailure(`The fallback of ${name} failed, as its script says.`);
  };
}
