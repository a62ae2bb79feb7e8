import { DagwrightError, type Batch, type FromWorker, type Outcomes, type ToWorker } from 'dagwright/core';
import { Unsendable } from './packer.js';

export type Message = ToWorker | FromWorker;

export type Failure = NonNullable<Outcomes['failures']>[number];

/** A batch as it reaches a worker. */
export interface Delivery extends Batch {
  /** Calls that fail without running, since an argument could not be sent. */
  readonly refused?: readonly Failure[] | undefined;
  /** Its worker took it from a shared queue, so its engine has kept no room for it. */
  readonly isShared?: boolean;
}

/** Gives what takes a value's place, or throws. `index` is its place in the message's `values`, or -1. */
export type Conversion = (value: unknown, index: number) => unknown;

export function notCloneable(subject: string, thrown: unknown): DagwrightError {
  return new DagwrightError(
    'NOT_CLONEABLE',
    `${subject} cannot be sent: ${Unsendable.from(thrown).phrase}. Use values that structured clone can copy and ` +
      'classes given to registerClass(), or pin the node to "main".',
  );
}

/**
 * A copy of a message with each of the user's values converted. A value that cannot be converted fails the calls that
 * it belongs to and no others; for a report or a question this throws. `convertError` converts the errors that say so.
 */
export function convertMessage(
  message: Message,
  convert: Conversion,
  convertError: (error: Error) => unknown,
): Message {
  const attempt = (value: unknown, index: number, subject: string, fail: (error: unknown) => void): unknown => {
    if (typeof value === 'number') return value;
    try {
      return convert(value, index);
    } catch (thrown) {
      fail(convertError(notCloneable(subject, thrown)));
      return undefined;
    }
  };
  const convertFailures = (failures: readonly Failure[] = []): Failure[] =>
    failures.map(({ call, error }) => {
      let sendError: unknown;
      const converted = attempt(error, -1, 'What the task threw', (reason) => (sendError = reason));
      return { call, error: sendError ?? converted };
    });

  switch (message.type) {
    case 'batch': {
      const refused = convertFailures((message as Delivery).refused);
      const refuse = (calls: number[], error: unknown): void => calls.forEach((call) => refused.push({ call, error }));
      const values = message.values.map((value, index) =>
        attempt(value, index, 'An argument', (error) => refuse(usersOf(message, index), error)),
      );
      const layout = message.layout.map((item, at) =>
        attempt(item, -1, 'An argument', (error) =>
          refuse([message.layoutStart.findIndex((to) => to > at) - 1], error),
        ),
      );
      return { ...message, values, layout, refused: refused.length > 0 ? refused : undefined } as Delivery;
    }
    case 'outcomes': {
      const failures = convertFailures(message.failures);
      const values = message.values.map((value, index) =>
        attempt(value, index, 'The result', (error) => failures.push({ call: message.first + index, error })),
      );
      return { ...message, values, failures: failures.length > 0 ? failures : undefined };
    }
    case 'answer': {
      let sendError: unknown;
      const value = attempt(message.value, -1, 'The answer', (error) => (sendError = error));
      return sendError === undefined ? { ...message, value } : { ...message, ok: false, value: sendError };
    }
    case 'report':
    case 'ask':
      try {
        return { ...message, data: convert(message.data, -1) };
      } catch (thrown) {
        throw notCloneable(message.type === 'ask' ? 'The question' : 'The report', thrown);
      }
    default:
      return message;
  }
}

/** The calls that use `values[index]`. */
export function usersOf({ taskOf, edgeStart, edges }: Batch, index: number): number[] {
  const users: number[] = [];
  for (let call = 0; call < taskOf.length; call++) {
    if (edges.slice(edgeStart[call], edgeStart[call + 1]).includes(taskOf.length + index)) users.push(call);
  }
  return users;
}
