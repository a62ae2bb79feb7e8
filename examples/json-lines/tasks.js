import { task } from 'dagwright';

export const parse = task({
  name: 'parse',
  pure: true,
  run(line) {
    if (line === null) throw new TypeError('This line is not UTF-8. Save the file as UTF-8.');
    const order = JSON.parse(line);
    if (typeof order?.product !== 'string' || !Number.isFinite(order.quantity)) {
      throw new TypeError('An order needs a "product" that is text, and a "quantity" that is a number.');
    }
    if ('cents' in order) throw new TypeError('This order has "cents" already.');
    return { product: order.product, quantity: order.quantity };
  },
});

/** One query for up to 100 orders. `ask` stands where a database client would, and each order can fail alone. */
export const addPrice = task({
  name: 'addPrice',
  group: { size: 100, wait: 5 },
  concurrency: 4,
  async run(orders) {
    const prices = await this.ask([...new Set(orders.map(({ product }) => product))]);
    return orders.map(({ product, quantity }) => {
      if (!prices.has(product)) return new Error(`There is no price for ${JSON.stringify(product)}.`);
      const cents = quantity * prices.get(product);
      return Math.abs(cents) <= Number.MAX_SAFE_INTEGER
        ? cents
        : new Error('The price is no number, or too large to be exact.');
    });
  },
});

/** Adds to the line's own text. Writing the parsed order again would change an id of 19 digits. */
export const serialize = task({
  name: 'serialize',
  pure: true,
  run: (line, cents) => `${line.slice(0, -1)},"cents":${cents}}\n`,
});
