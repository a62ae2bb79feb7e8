import type { MessageLink } from '../protocol/message-link.js';
import { encodeParts } from '../encoding/wire.js';
import type { JobLabel, Pipe } from './pipe.js';

/** A worker's last message on a pipe whose packets it could not read. */
export interface HangUp {
  readonly type: 'hang-up';
  readonly reason: string;
}

/** @param notice Sees each message on its way, and labels those that are to be jobs. */
export function linkOverPipe<Outgoing>(
  pipe: Pipe,
  latency: number,
  notice: (message: Outgoing) => JobLabel | undefined,
): MessageLink<Outgoing> {
  return {
    latency,
    get isOpen() {
      return pipe.isOpen;
    },
    get backlog() {
      return pipe.backlog;
    },
    send: (message, parts = encodeParts(message)) => pipe.send(parts, notice(message)),
    destroy: () => pipe.close(),
  };
}
