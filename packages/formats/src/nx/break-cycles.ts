/**
 * Deletes each edge that closes a cycle in a depth-first walk, and returns those. Nx allows cycles between projects, so
 * refusing them would refuse a workspace that builds. Names are taken in order, since Nx lists them in none.
 */
export function breakCycles(needs: ReadonlyMap<string, Set<string>>): [user: string, used: string][] {
  const broken: [string, string][] = [];
  const states = new Map<string, 'open' | 'done'>();
  const path: { name: string; waiting: string[] }[] = [];
  const open = (name: string): void => {
    states.set(name, 'open');
    path.push({ name, waiting: [...needs.get(name)!].sort().reverse() });
  };
  for (const root of [...needs.keys()].sort()) {
    if (!states.has(root)) open(root);
    while (path.length > 0) {
      const { name, waiting } = path.at(-1)!;
      const next = waiting.pop();
      if (next === undefined) states.set(path.pop()!.name, 'done');
      else if (!states.has(next)) open(next);
      else if (states.get(next) === 'open') {
        needs.get(name)!.delete(next);
        broken.push([name, next]);
      }
    }
  }
  return broken;
}
