/**
 * An array that costs nothing until it is read. Its length, an index and iteration read only what they need; anything
 * else fills it in first, and from then on it is an ordinary array.
 */
export function lazyArray<Item>(length: number, at: (index: number) => Item): readonly Item[] {
  const items: Item[] = [];
  let isFilled = false;
  const filled = (): Item[] => {
    if (!isFilled) for (let index = 0; index < length; index++) items.push(at(index));
    isFilled = true;
    return items;
  };
  function* iterate(): Generator<Item> {
    for (let index = 0; index < length; index++) yield at(index);
  }
  // Node prints a proxy's target without asking the proxy.
  Object.defineProperty(items, Symbol.for('nodejs.util.inspect.custom'), { value: () => [...filled()] });

  return new Proxy(items, {
    get(_, key) {
      if (!isFilled) {
        if (key === 'length') return length;
        if (key === Symbol.iterator) return iterate;
        const index = typeof key === 'string' ? Number(key) : NaN;
        if (Number.isInteger(index) && index >= 0) return index < length ? at(index) : undefined;
      }
      // The methods of arrays read through the proxy, so `at` and `find` stay lazy too.
      return Reflect.get(items, key) as unknown;
    },
    has: (_, key) => Reflect.has(filled(), key),
    ownKeys: () => Reflect.ownKeys(filled()),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(filled(), key),
    defineProperty: (_, key, property) => Reflect.defineProperty(filled(), key, property),
    deleteProperty: (_, key) => Reflect.deleteProperty(filled(), key),
    preventExtensions: () => Reflect.preventExtensions(filled()),
  });
}
