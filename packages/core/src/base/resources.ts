/** Amounts by name: `cpu`, `memory` (MB), `gpu`, or any other. A name that is absent counts as zero. */
export type Resources = Readonly<Record<string, number>>;
