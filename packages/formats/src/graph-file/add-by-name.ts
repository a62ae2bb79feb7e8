import { DagwrightError, quote } from 'dagwright/core';

/** A file binds code by its name, so no two may share one. `clash` begins the error's sentence, up to "named". */
export function addByName<Named extends { readonly name: string }>(
  known: Map<string, Named>,
  value: Named,
  clash: string,
): void {
  if ((known.get(value.name) ?? value) !== value)
    throw new DagwrightError('INVALID_ARGUMENT', `${clash} named ${quote(value.name)}. Rename one.`);
  known.set(value.name, value);
}
