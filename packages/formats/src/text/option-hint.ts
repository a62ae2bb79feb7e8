/** An option of `readGraph` in a message, as its flag and as itself. The command line drops the part in brackets. */
export function optionHint(name: string, value?: string | readonly string[]): string {
  const word = [value ?? []].flat().join(',');
  const flag = value === undefined ? '' : ` ${/^[\w,.-]+$/.test(word) ? word : JSON.stringify(word)}`;
  return `--${name}${flag} (in readGraph, { ${name}: ${JSON.stringify(value ?? true)} })`;
}
