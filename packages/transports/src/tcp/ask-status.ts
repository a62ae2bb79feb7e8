import { DagwrightError } from 'dagwright/core';
import type { Status } from '../protocol/messages.js';
import type { ClusterStatus } from '../protocol/reports.js';
import { parseAddress } from './address.js';
import { dial, type DialSettings } from './link/dial.js';

/** Asks each worker process. Rejects only if none answers. */
export async function askStatus(addresses: readonly string[], settings: DialSettings): Promise<ClusterStatus> {
  const answers = await Promise.all(addresses.map((address) => ask(address, settings)));
  const reports = answers.filter((answer): answer is Status => !(answer instanceof DagwrightError));
  const unreachable = answers.flatMap((error, at) =>
    error instanceof DagwrightError ? { address: addresses[at], error } : [],
  );
  if (reports.length === 0 && unreachable.length > 0) throw unreachable[0].error;
  const engines = new Map(reports.flatMap((report) => report.engines.map((engine) => [engine.id, engine] as const)));
  return { machines: reports.map(({ machine }) => machine), engines: [...engines.values()], queues: [], unreachable };
}

function ask(address: string, settings: DialSettings): Promise<Status | DagwrightError> {
  return new Promise((resolve) => {
    const end = (answer: Status | DagwrightError): void => {
      resolve(answer);
      clearTimeout(timer);
      link.destroy();
    };
    const fail = ({ code, message }: DagwrightError): void =>
      end(new DagwrightError(code, `The worker at ${address} gave no status: ${message.replace(/\.$/, '')}.`));
    // It also keeps the process alive.
    const timer = setTimeout(
      fail,
      settings.heartbeatTimeout,
      new DagwrightError('TIMEOUT', 'it did not answer in time'),
    );
    const link = dial<Status, { readonly type: 'status' }>(parseAddress(address)!, settings, {
      opened: () => link.send({ type: 'status' }),
      message: end,
      closed: fail,
    });
  });
}
