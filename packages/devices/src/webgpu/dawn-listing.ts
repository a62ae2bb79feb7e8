/**
 * The adapters in the error that Dawn gives when asked for one that it lacks. It lists each under every back end that has
 * it, and takes the first whose name contains the one asked for.
 */
export function parseAdapters(listing: string): { backend: string; name: string; isOutOfReach: boolean }[] {
  const listed = Array.from(listing.matchAll(/backend: '(\w+)', name: '(.*)'/g), ([, backend, name]) => ({
    backend,
    name,
  }));
  return listed.flatMap(({ backend, name }, index) => {
    if (backend === 'null' || listed.find((other) => other.name === name)!.backend !== backend) return [];
    const first = listed.findIndex((other) => other.backend === backend && other.name.includes(name));
    return [{ backend, name, isOutOfReach: first < index }];
  });
}
