import { checkOptions, DagwrightError, rules, type FromWorker, type ToWorker } from 'dagwright/core';
import { CODEC_RULE, type Codec } from './codec.js';
import { postMessage, unpackOrError, type Packed } from './pack-message.js';
import { encodeParts } from './wire.js';

export interface ChannelOptions<Incoming> {
  /** Sends data by structured clone, as `port.postMessage` does. It may leave `transfer` unused. */
  readonly post: (data: object, transfer?: ArrayBuffer[]) => unknown;
  /** Takes each message from the other end. */
  readonly onMessage: (message: Incoming) => void;
  /** The same at both ends. Default: structured clone. */
  readonly codec?: Codec | undefined;
}

export interface WrappedChannel<Outgoing> {
  /** A value that cannot be sent fails only its own calls. For one in a report or a question, this throws. */
  readonly send: (message: Outgoing) => void;
  /** Takes the data that the other end has posted. */
  readonly receive: (data: unknown) => void;
}

/**
 * Makes one end of a port or a child process's channel carry values and errors as `threads()` does. `Incoming` is
 * `FromWorker` at the engine's end, and `ToWorker` at the worker's.
 */
export function wrapChannel<Incoming extends FromWorker | ToWorker>(
  options: ChannelOptions<Incoming>,
): WrappedChannel<Exclude<FromWorker | ToWorker, Incoming>> {
  checkOptions('wrapChannel()', options, { post: rules.function, onMessage: rules.function, codec: CODEC_RULE });
  const { post, onMessage, codec } = options;
  if (post === undefined || onMessage === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', 'wrapChannel() needs a "post" and an "onMessage" function.');
  }
  const posting = { post, codec, relaying: false, mayMove: () => false };

  function send(message: FromWorker | ToWorker): void {
    try {
      postMessage(message, posting);
    } catch {
      // Some of what can be cloned cannot leave its process: a SharedArrayBuffer, for one.
      postMessage(message, { ...posting, probe: encodeParts });
    }
  }

  function receive(data: unknown): void {
    const packed = data as Packed<FromWorker>;
    const message = unpackOrError(packed, codec);
    if (packed.type === 'ask' && message.type === 'answer') send(message);
    else onMessage(message as Incoming);
  }

  return { send, receive };
}
