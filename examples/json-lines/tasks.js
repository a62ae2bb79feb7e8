import { task } from 'dagwright';

export const parse = task({
  name: 'parse',
  pure: true,
  run(line) {
    const order = JSON.parse(line);
    if (typeof order?.product !== 'string' || !Number.isFinite(order.quantity)) {
      throw new TypeError('An order needs a "product" and a "quantity".');
    }
    return order;
  },
});

/** One query for up to 100 orders. `ask` stands where a database client would, and each order can fail alone. */
export const addPrice = task({
  name: 'addPrice',
  group: { size: 100, wait: 5 },
  concurrency: 4,
  async run(orders) {
    const prices = await this.ask([...new Set(orders.map(({ product }) => product))]);
    return orders.map((order) =>
      prices.has(order.product)
        ? { ...order, cents: order.quantity * prices.get(order.product) }
        : new Error(`There is no price for ${JSON.stringify(order.product)}.`),
    );
  },
});

export const serialize = task({ name: 'serialize', pure: true, run: (order) => `${JSON.stringify(order)}\n` });
