const SHORT_LIST = 256;
const isName = (key: string): boolean => !/^(0|[1-9]\d*)$/.test(key);

/** Such a list travels as it is, named fields and all. Looking for those would take longer than sending it. */
export function isLongListOfNumbers(list: readonly unknown[]): boolean {
  return list.length > SHORT_LIST && list.every((item) => typeof item === 'number');
}

/** The keys of a list that are no indexes, such as those of a match of a regular expression. */
export function namedKeysOf(list: readonly unknown[]): string[] {
  let items = 0;
  for (let i = 0; i < list.length; i++) if (i in list) items++;
  // Counting first spares a long list the making of a text for each index.
  return Object.values(list).length === items ? [] : Object.keys(list).filter(isName);
}
