import type { Awaitable, Transport } from 'dagwright/core';
import { fc } from '../arbitraries/fast-check.js';
import { checkFactory, ensure, runContract, show, type ContractOptions } from './run-contract.js';
import { Probe } from './transport/probe.js';
import { TRIALS, tryBatch, type RandomCall } from './transport/trials.js';

/** A transport, and the way to end workers that it did not start itself. */
export type TransportUnderCheck = Transport | { readonly transport: Transport; close(): unknown };

const TASKS = new URL('./transport/tasks.js', import.meta.url);

/**
 * Rejects with CONTRACT_BROKEN unless the transport carries out the worker protocol. `create` is given the URL of a
 * tasks module for its workers to load. Unless they run in the calling thread, one is killed and one calls
 * `process.exit`. `create` is called again whenever no worker is left.
 */
export async function checkTransport(
  create: (setting: { readonly tasks: URL }) => Awaitable<TransportUnderCheck>,
  options: ContractOptions = {},
): Promise<void> {
  checkFactory('checkTransport', create);
  const closers: (() => unknown)[] = [];
  let probe: Probe | undefined;

  async function open(): Promise<Probe> {
    const made = await create({ tasks: TASKS });
    const transport = typeof made === 'object' && made !== null && 'transport' in made ? made.transport : made;
    if (transport !== made) closers.push(() => made.close());
    for (const method of ['start', 'send', 'close'] as const) {
      ensure(typeof transport?.[method] === 'function', `The transport has no method "${method}".`);
    }
    closers.push(() => transport.close());
    const opened = new Probe(transport);
    await transport.start(opened);
    await opened.until(() => opened.offers.size > 0);
    return opened;
  }

  async function test(subject: string | RandomCall[], doing: (activity: string) => void): Promise<void> {
    doing('Starting the transport, and waiting for a worker to join,');
    if (probe === undefined || probe.offers.size === 0) probe = await open();
    doing(typeof subject === 'string' ? 'A batch of this trial' : 'The batch');
    await (typeof subject === 'string' ? TRIALS[subject](probe, doing) : tryBatch(probe, subject));
  }

  const call = fc.record({ args: fc.array(fc.nat(99), { maxLength: 3 }), flags: fc.nat(7), isAsync: fc.boolean() });
  const batches = fc.array(call, { minLength: 1, maxLength: 40 });
  try {
    await runContract<string | RandomCall[]>(
      {
        name: 'checkTransport',
        cases: batches,
        examples: [...fc.sample(batches, { seed: 1, numRuns: 20 }), ...Object.keys(TRIALS)],
        runs: 50,
        timeout: 20_000,
        test,
        show: (subject) => (typeof subject === 'string' ? `A transport ${subject}.` : show(subject)),
      },
      options,
    );
  } finally {
    for (const close of closers.reverse()) await close();
  }
}
