import { quote } from 'dagwright/core';

/** How a message names an estimator or an optimizer. */
export function pluginName(plugin: { readonly name?: string }): string {
  const className = plugin.constructor?.name;
  return quote(plugin.name ?? (className === undefined || className === 'Object' ? 'unnamed' : className));
}
