// The floor for a large value: its bytes through a bare socket. Run as a program, this file is the receiving process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { fileURLToPath } from 'node:url';

const PROGRAM = fileURLToPath(import.meta.url);

/** `send` resolves with the milliseconds until another process has that many bytes in one new buffer. */
export async function startRawSocket(length) {
  const child = fork(PROGRAM, [String(length)], { execArgv: [] });
  const [port] = await once(child, 'message');
  const bytes = Buffer.alloc(length, 'dagwright');
  return {
    async send() {
      const start = performance.now();
      connect(port, '127.0.0.1').end(bytes);
      const [received] = await once(child, 'message');
      return { milliseconds: performance.now() - start, length: received, isWhole: received === length };
    },
    close: () => child.kill(),
  };
}

if (process.argv[1] === PROGRAM) {
  process.once('disconnect', () => process.exit());
  const server = createServer((socket) => {
    const bytes = Buffer.allocUnsafeSlow(Number(process.argv[2]));
    let received = 0;
    socket.on('data', (chunk) => (received += chunk.copy(bytes, received))).on('end', () => process.send(received));
  });
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
}
