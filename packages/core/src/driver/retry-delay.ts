import { rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Backoff, Task } from '../graph/task.js';

const FIRST_BACKOFF = 20;
const LONGEST_BACKOFF = 10_000;

export interface FailedCall {
  readonly task: Task | undefined;
  readonly failures: number;
  readonly error: unknown;
}

/** The milliseconds until a call's next try, or undefined if there is to be none. A hook that fails is warned of. */
export function retryDelay(
  { task, failures, error }: FailedCall,
  ofEngine: Backoff | undefined,
  warn: (error: DagwrightError) => void,
): number | undefined {
  const complain = (hook: string, answer: unknown, expected: string): undefined => {
    const message = `${hook} gave ${describe(answer)}. Make it return ${expected}.`;
    warn(new DagwrightError('INVALID_ARGUMENT', message, answer instanceof Error ? { cause: answer } : {}));
    return undefined;
  };
  const delayBy = (backoff: Backoff | undefined, hook: string): number | undefined => {
    const answer = typeof backoff === 'function' ? answerOf(() => backoff(failures, error)) : backoff;
    if (answer === undefined || rules.milliseconds.accepts(answer)) return answer as number | undefined;
    return complain(hook, answer, rules.milliseconds.expected);
  };
  if (task?.retryIf !== undefined) {
    const answer = answerOf(() => task.retryIf!(error));
    if (answer instanceof Error || answer instanceof Promise)
      return complain(`The "retryIf" of task ${quote(task.name)}`, answer, 'true or false');
    if (!answer) return undefined;
  }
  return (
    (task && delayBy(task.backoff, `The "backoff" of task ${quote(task.name)}`)) ??
    delayBy(ofEngine, 'The engine\'s "backoff"') ??
    Math.min(FIRST_BACKOFF * 2 ** (failures - 1), LONGEST_BACKOFF)
  );
}

function answerOf(hook: () => unknown): unknown {
  try {
    const answer = hook();
    if (answer instanceof Promise) answer.catch(() => undefined);
    return answer;
  } catch (error) {
    return error instanceof Error ? error : new Error(describe(error));
  }
}
