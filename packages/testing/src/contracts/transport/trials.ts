import { isDeepStrictEqual } from 'node:util';
import { CallFlag } from 'dagwright/core';
import { ensure, show } from '../run-contract.js';
import type { Call, Probe, Sent } from './probe.js';
import { mix, whereAmI } from './shared.js';

type Trial = (probe: Probe, doing: (activity: string) => void) => Promise<void>;

export interface RandomCall {
  /** Each picks an earlier call, or is a value itself if there is none or it is odd. */
  readonly args: readonly number[];
  readonly flags: number;
  readonly isAsync: boolean;
}

const echo = (value: unknown): Call => ({ task: 'echo', args: [{ value }] });

function ensureEqual(subject: string, actual: unknown, expected: unknown): void {
  ensure(isDeepStrictEqual(actual, expected), () => `${subject} is ${show(actual)}, but should be ${show(expected)}.`);
}

export async function tryBatch(probe: Probe, shape: readonly RandomCall[]): Promise<void> {
  const expected: number[] = [];
  const calls = shape.map(({ args: picks, flags, isAsync }, call): Call => {
    const args = picks.map((pick) => (call === 0 || pick % 2 === 1 ? { value: pick } : (pick / 2) % call));
    expected.push(mix(...args.map((arg) => (typeof arg === 'number' ? expected[arg] : arg.value))));
    return { task: isAsync ? 'combineLater' : 'combine', args, flags };
  });
  const sent = await probe.end(probe.run(calls));
  ensureEqual('The list of calls with an outcome', [...sent.values.keys()], [...calls.keys()]);
  for (const { values, durations } of sent.all('outcomes')) {
    ensure(durations?.length === values.length, 'Outcomes need a duration beside each value.');
  }
  for (const [call, { flags }] of shape.entries()) {
    if ((flags & CallFlag.WANTED) !== 0)
      ensureEqual(`The value of call ${call}`, await sent.value(call), expected[call]);
  }
}

async function answer(probe: Probe, sent: Sent, ok: boolean, value: unknown): Promise<void> {
  await probe.until(() => sent.all('ask').length > 0);
  probe.tell(sent, { type: 'answer', question: sent.all('ask')[0].question, ok, value });
}

/** Workers in the checking thread cannot be stopped or crash. */
async function isIsolated(probe: Probe): Promise<boolean> {
  const sent = await probe.end(probe.run([{ task: 'locate' }]));
  return ((await sent.value(0)) as { place: string }).place !== whereAmI();
}

export const TRIALS: Readonly<Record<string, Trial>> = {
  async 'offers the tasks with their versions, and tells a call who it is'(probe) {
    for (const { id, tasks } of probe.offers.values()) {
      ensureEqual(`The version of "echo" that "${id}" offers`, tasks.find(({ name }) => name === 'echo')?.version, '3');
    }
    const sent = await probe.end(probe.run([{ task: 'locate' }], { nodes: ['here'], attempts: [2] }));
    const { worker, node, attempt } = (await sent.value(0)) as Record<string, unknown>;
    ensureEqual("The call's context", { worker, node, attempt }, { worker: sent.worker, node: 'here', attempt: 2 });
  },

  async 'keeps the types of values'(probe) {
    const make = (): unknown[] => [
      undefined,
      null,
      -0,
      NaN,
      2n ** 70n,
      'lone \ud800',
      new Date(5),
      /a/gi,
      [undefined],
      { a: undefined },
      new Map([[1, new Set([2])]]),
      Buffer.from('abc'),
      { inner: Buffer.from('d') },
      new Float64Array([1, 2]).subarray(1),
      new Uint8Array(300_000).map((_, index) => index % 251),
    ];
    const given = make();
    const flags = CallFlag.WANTED | CallFlag.MAY_STAY;
    const sent = await probe.end(probe.run(given.map((value) => ({ ...echo(value), flags }))));
    for (const [call, value] of make().entries()) {
      ensureEqual('A value that went to a worker and back', await sent.value(call), value);
      ensureEqual('A value that was sent, and not given up,', given[call], value);
    }
  },

  async 'delivers an error whole, and ends its batch'(probe) {
    const sent = await probe.end(probe.run([echo(1), { task: 'fail' }, echo(2)]));
    const { name, message, code, tray, cause, stack } = (sent.errors.get(1) ?? {}) as Error & Record<string, unknown>;
    ensureEqual(
      'The error',
      { name, message, code, tray, cause: (cause as Error | undefined)?.message, stack: stack?.includes('tasks.') },
      { name: 'RangeError', message: 'Out of paper', code: 'E_PAPER', tray: 2, cause: 'Tray 2', stack: true },
    );
    ensureEqual('The list of calls that succeeded', [...sent.values.keys()], [0]);
  },

  async 'fails only the call whose argument or result cannot be sent'(probe) {
    for (const call of [echo(() => {}), { task: 'makeFunction' }]) {
      const sent = await probe.end(probe.run([echo(1), call]));
      ensureEqual('The value of the call before it', await sent.value(0), 1);
      const value = (await sent.value(1)) as { callback?: unknown } | undefined;
      const isWhole = typeof (value?.callback ?? value) === 'function';
      ensure(isWhole || sent.errors.has(1), 'A function was lost on the way, and its call did not fail.');
    }
  },

  async 'carries questions, answers and reports, in order'(probe) {
    for (const [ok, value, result] of [
      [true, 42, 42],
      [false, new Error('No'), 'refused: No'],
    ] as const) {
      const sent = probe.run([{ task: 'converse', args: [{ value: 50 }] }]);
      await answer(probe, sent, ok, value);
      await probe.end(sent);
      ensureEqual('What the task made of the answer', await sent.value(0), result);
      const reports = sent.all('report').map(({ data }) => data);
      ensureEqual('The list of reports before the end', reports, [...Array(50).keys()]);
    }
  },

  async "runs a slot's batches one at a time"(probe) {
    const first = probe.run([{ task: 'converse', args: [{ value: 0 }] }]);
    const second = probe.run([echo(1)]);
    await probe.until(() => first.all('ask').length > 0);
    await new Promise((resume) => setTimeout(resume, 50));
    ensure(second.values.size === 0, 'A batch ran while the one before it on its slot was waiting.');
    await answer(probe, first, true, 0);
    await Promise.all([probe.end(first), probe.end(second)]);
  },

  async 'hands back the rest of a batch whose budget is spent'(probe) {
    const sent = await probe.end(probe.run([echo(1), { task: 'echo', args: [0] }], { budget: 0 }));
    ensureEqual('The list of outcomes', [...sent.values], [[0, 1]]);
  },

  async 'answers a recall at once, with the values that the rest of the batch needs'(probe, doing) {
    const slow = { task: 'converse', args: [{ value: 0 }] };
    const sent = probe.run([{ ...echo(5), flags: 0 }, slow, { task: 'echo', args: [0] }]);
    await probe.until(() => sent.all('ask').length > 0);
    probe.tell(sent, { type: 'recall', batch: sent.id, keep: 0 });
    doing('Waiting for progress after a recall');
    await probe.until(() => sent.all('progress').length > 0);
    ensureEqual('The call that runs', sent.all('progress')[0].running, 1);
    ensureEqual('The value that a recalled call needs', await sent.value(0), 5);
    await answer(probe, sent, true, 0);
    ensure(!(await probe.end(sent)).values.has(2), 'A call ran after it was recalled.');
  },

  async 'signals a call that is cancelled, and starts no other'(probe) {
    const sent = probe.run([{ task: 'awaitSignal' }, echo(1)]);
    await probe.until(() => sent.all('report').length > 0);
    probe.tell(sent, { type: 'cancel', batch: sent.id, code: 'ABORTED', reason: 'The check cancelled it.' });
    ensure(!(await probe.end(sent)).values.has(1), 'A call started after its batch was cancelled.');
  },

  async 'kills a call that will not stop, blamelessly'(probe) {
    if (!(await isIsolated(probe))) return;
    const sent = probe.run([{ task: 'spin' }]);
    await answer(probe, sent, true, true);
    await new Promise((resume) => setTimeout(resume, 50));
    probe.tell(sent, { type: 'cancel', batch: sent.id, code: 'TIMEOUT', reason: 'The check timed it out.' });
    probe.tell(sent, { type: 'kill', batch: sent.id });
    await probe.until(() => sent.hasEnded || sent.loss);
    ensure(sent.hasEnded || sent.loss!.blameless, 'A worker that was killed on request was not lost blamelessly.');
  },

  async 'reports a crash, after the outcomes of impure calls that finished'(probe) {
    if (!(await isIsolated(probe))) return;
    const sent = probe.run([{ ...echo(7), flags: CallFlag.WANTED | CallFlag.IMPURE }, { task: 'exit' }]);
    await probe.until(() => sent.hasEnded || sent.loss);
    ensure(sent.loss !== undefined && sent.loss.blameless !== true, 'A crash was not reported as a loss with blame.');
    ensure(sent.values.get(0) === 7, 'The outcome of an impure call was lost in a later crash, so it would run twice.');
  },
};
