import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * A TCP proxy on loopback, to a port on loopback, whose connections can be cut.
 * @param {string} target `127.0.0.1:port`. The proxy's `target` may be changed later.
 * @param {(chunk: Buffer, direction: 'up' | 'down') => Buffer | void} tap Sees each chunk, and may give another.
 */
export async function startProxy(target, tap = () => {}) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: Number(proxy.target.split(':').at(-1)), noDelay: true });
    relay(client, upstream, 'up');
    relay(upstream, client, 'down');
  });

  function relay(from, to, direction) {
    sockets.add(from);
    from.on('data', (chunk) => to.write(tap(chunk, direction) ?? chunk) || from.pause());
    to.on('drain', () => from.resume());
    from.on('error', () => to.destroy());
    from.on('close', () => {
      sockets.delete(from);
      to.resume().destroySoon();
    });
  }

  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = {
    address: `127.0.0.1:${server.address().port}`,
    target,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    async close() {
      proxy.cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
  return proxy;
}
