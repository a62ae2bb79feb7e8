/** What the nodes of `graph.field` call. Graph files know it by its name, which no function declaration can have. */
export const readField = Object.defineProperty(
  (holder: unknown, key: string | number): unknown => (holder as Record<string, unknown> | undefined)?.[key],
  'name',
  { value: 'dagwright:field' },
);
