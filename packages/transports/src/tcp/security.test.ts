import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { inspect } from 'node:util';
import { Graph } from 'dagwright';
import { tcp } from 'dagwright/transports';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeParts } from '../encoding/wire.js';
import { selfSigned } from './fixtures/certificate.js';
import { engineFor, proxyFor, tasks, workerFor } from './fixtures/cluster.js';
import { headerOf, Kind } from './link/frames.js';
import { Link } from './link/link.js';

const token = 'correct horse battery staple';
const frame = (kind: number, payload: Uint8Array) => Buffer.concat([headerOf(kind, payload), payload]);

function open(address: string): Socket {
  const socket = connect(Number(address.split(':')[1]), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}

/** All that the worker says before it closes the connection. */
async function replyTo(address: string, bytes: Uint8Array): Promise<string> {
  const socket = open(address);
  let reply = '';
  socket.on('data', (chunk) => (reply += chunk.toString('latin1'))).write(bytes);
  await new Promise((resolve) => socket.on('close', resolve));
  return reply;
}

test('a worker refuses what is not a sound greeting, says why, and keeps serving', async () => {
  const { address } = await workerFor({ token });
  const hello = frame(Kind.GREETING, Buffer.alloc(32));
  const changed = (at: number, ...bytes: number[]) =>
    Buffer.from(hello).fill(Buffer.from(bytes), at, at + bytes.length);
  const cases: [Uint8Array, RegExp][] = [
    [Buffer.from('GET / HTTP/1.1\r\n\r\n'), /PROTOCOL_ERROR the bytes are not dagwright frames/],
    [changed(4, 255, 255, 255, 255), /PROTOCOL_ERROR a frame claims 4294967295 bytes/],
    [changed(2, 9), /VERSION_MISMATCH one side speaks version 9/],
    [changed(20, 1), /PROTOCOL_ERROR a frame's payload is damaged/],
    [frame(Kind.MESSAGE, encodeParts({ type: 'attach' })[0]), /PROTOCOL_ERROR a frame came before the handshake/],
    [hello.subarray(0, 20), /TIMEOUT the handshake took over/],
    [Buffer.alloc(0), /TIMEOUT the handshake took over/],
  ];
  const replies = await Promise.all(cases.map(([bytes]) => replyTo(address, bytes)));
  expect(replies).toEqual(cases.map(([, reply]) => expect.stringMatching(reply)));
  expect(await engineFor({ workers: [address], token }).call(tasks.echo, [1])).toBe(1);
});

describe('the token', () => {
  test.each([
    ['differs', token, 'wrong'],
    ['is given only to the worker', token, undefined],
    ['is given only to the engine', undefined, token],
  ])('is a quick, clear refusal when it %s', async (_, workerToken, engineToken) => {
    const worker = await workerFor({ token: workerToken });
    const { call, warnings } = engineFor({ workers: [worker.address], token: engineToken, patience: 600_000 });
    const error = await call(tasks.echo, [1]).catch((thrown) => thrown);
    expect([error.code, worker.warnings[0].code]).toEqual(['UNAUTHORIZED', 'UNAUTHORIZED']);
    expect(inspect([error, warnings, worker, tcp({ workers: [], token })], { depth: 9 })).not.toContain(token);
  });

  test('never crosses the wire, and a recorded handshake is no use', async () => {
    const { address } = await workerFor({ token });
    const heard = { up: [] as Buffer[], down: [] as Buffer[] };
    const proxy = await proxyFor(address, (chunk, direction) => void heard[direction].push(chunk));
    await engineFor({ workers: [proxy.address], token }).call(tasks.echo, [1]);
    expect(Buffer.concat([...heard.up, ...heard.down]).includes(token)).toBe(false);
    expect(await replyTo(address, Buffer.concat(heard.up))).toMatch(/UNAUTHORIZED/);
  });

  test('must be proved by the worker too', async () => {
    const mirror = createServer((socket) => socket.on('error', () => {}).pipe(socket)).listen(0, '127.0.0.1');
    onTestFinished(() => void mirror.close());
    await once(mirror, 'listening');
    const { call } = engineFor({ workers: [`127.0.0.1:${(mirror.address() as AddressInfo).port}`], token });
    await expect(call(tasks.echo, [1])).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  });

  test('is needed beyond loopback, and a port alone is on loopback', async () => {
    await expect(workerFor({ listen: '0.0.0.0:0' })).rejects.toThrow(/without a token/);
    expect((await workerFor({ listen: ':0' })).address).toMatch(/^127\.0\.0\.1:\d+$/);
  });

  test('is not shown when it is of the wrong type', () => {
    expect(() => tcp({ workers: [], token: 123_456 as never })).toThrow(/^\D*"token"\D*$/);
  });
});

describe('the connections of a worker', () => {
  test('are not used up by silent ones', async () => {
    const { address } = await workerFor({ token });
    let unexplained = 0;
    const silent = Array.from({ length: 200 }, () => open(address).resume());
    for (const socket of silent) socket.on('close', () => (unexplained += Number(socket.bytesRead === 0)));
    expect(await engineFor({ workers: [address], token }).call(tasks.echo, [1])).toBe(1);
    await vi.waitFor(() => expect(unexplained).toBeGreaterThanOrEqual(200 - 128), 30_000);
  });

  test('are limited, and one that goes silent gives its place up', async () => {
    const { address, warnings } = await workerFor({ token, maxConnections: 1, heartbeatTimeout: 1000 });
    const socket = open(address);
    await new Promise<void>((opened) => {
      new Link(socket, { token, heartbeatTimeout: Infinity }, { opened, message() {}, closed() {} }).greet('caller');
    });
    const second = engineFor({ workers: [address], token, patience: 30_000 });
    const run = second.call(tasks.echo, [1]);
    await vi.waitFor(() => expect(second.warnings[0]?.code).toBe('OVERLOADED'), 30_000);
    socket.pause();
    expect([await run, warnings[0].code]).toEqual([1, 'OVERLOADED']);
  });
});

describe('TLS', () => {
  const { key, cert } = selfSigned();

  test('hides values, between an engine and workers and among workers', async () => {
    const heard: Buffer[] = [];
    const workers: string[] = [];
    for (const name of ['a', 'b']) {
      const { address } = await workerFor({ name, token, tls: { key, cert, ca: cert, requestCert: true } });
      workers.push((await proxyFor(address, (chunk) => void heard.push(chunk))).address);
    }
    const secret = 'secret'.repeat(200_000);
    const graph = new Graph();
    const node = graph.add(tasks.echo, [graph.add(tasks.echo, [secret], { pin: 'a' })], { pin: 'b' });
    const { engine } = engineFor({ workers, token, tls: { key, cert, ca: cert } });
    expect((await engine.run(graph)).get(node) === secret).toBe(true);
    expect(Buffer.concat(heard).includes('secretsecret')).toBe(false);
    // To a, from a to b, and from b: not through the engine as well.
    expect(Math.round(Buffer.concat(heard).length / secret.length)).toBe(3);
  });

  test.each([
    ['a certificate that the engine does not trust', { key, cert }, true, /self.signed/],
    ['a worker without it', undefined, { ca: cert }, /TLS/],
    ['an engine without it', { key, cert }, false, /TLS/],
  ])('refuses %s', async (_, workerTls, tls, message) => {
    const { address } = await workerFor({ tls: workerTls });
    await expect(engineFor({ workers: [address], tls, patience: 0 }).call(tasks.echo, [1])).rejects.toThrow(message);
  });
});
