import type { JsonField } from './json-field.js';

/** Checks the two fields that start each of our own formats. */
export function checkVersion(document: JsonField, format: string, newest: number): void {
  document.get('format').oneOf([format]);
  const field = document.get('version');
  const version = field.index(Infinity);
  if (version === 0) throw field.mismatch('1 or more');
  if (version <= newest) return;
  const cause = `The file has version ${version}, and this dagwright reads up to ${newest}. Upgrade dagwright.`;
  throw field.fault(cause, 'VERSION_MISMATCH');
}
