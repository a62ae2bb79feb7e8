import { DagwrightError, describe, type RunOptions } from 'dagwright/core';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import type { CallHistory, RunHistory } from '../history.js';
import type { StartNested } from './start-nested.js';

const LONGEST_THOUGHT = 60;

/** Both ends of `ask` and `answer`. A question is a number that no other has, and its answer follows from it. */
export class Questions {
  readonly #env: Environment;
  readonly #startNested: StartNested;
  readonly #askers: CallHistory[] = [];
  readonly #heard = new Set<number>();

  constructor(env: Environment, startNested: StartNested) {
    this.#env = env;
    this.#startNested = startNested;
  }

  /** The question that the call is about to ask. */
  create(call: CallHistory): number {
    const { log } = this.#env;
    log.tally.questions++;
    log.note(() => `${call.nodes[0].name} asks`);
    return this.#askers.push(call) - 1;
  }

  /** The run's `answer` option. */
  answererOf(run: RunHistory): RunOptions['answer'] {
    const { clock, random, log } = this.#env;
    const manner = run.script.answer;
    if (manner === undefined) return undefined;
    return (data, { node, worker }) => {
      const question = data as number;
      const call = this.#askers[question];
      const [asker] = call.nodes;
      const isTrue = call.run === run && asker.evaluation.top.find(node) === asker && worker === call.site.id;
      log.ensure(
        isTrue,
        () => `The question of ${asker.name} came to the wrong run, or as one of ${node} on ${worker}.`,
      );
      log.ensure(!this.#heard.has(question), () => `The question of ${asker.name} was put twice.`);
      this.#heard.add(question);
      if (manner === 'throws') throw new ScriptedFailure(answerTo(question));
      const { nesting } = call.script;
      if (manner === 'returns' && nesting === undefined) return answerTo(question);
      return (async () => {
        if (manner === 'waits') await clock.sleep(random.delay(LONGEST_THOUGHT));
        if (nesting !== undefined) await this.#startNested(nesting, call);
        return answerTo(question);
      })();
    };
  }

  /** Checks what `ask` resolved or rejected with. */
  received(question: number, ok: boolean, value: unknown): void {
    const call = this.#askers[question];
    const manner = call.run.script.answer;
    const isRight =
      manner === undefined
        ? !ok && value instanceof DagwrightError && value.code === 'UNANSWERED'
        : ok === (manner !== 'throws') && (ok ? value : (value as Error | undefined)?.message) === answerTo(question);
    this.#env.log.ensure(
      isRight || (!ok && !call.isLive),
      () => `Node ${call.nodes[0].name} got the wrong ${ok ? 'answer' : 'error'} from ask(): ${describe(value)}`,
    );
  }
}

function answerTo(question: number): string {
  return `answer ${question}`;
}
