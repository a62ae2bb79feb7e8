/* Turns the text of an option into its value. */
import { findInexactNumber } from '#inexact-number';
import { InvalidArgumentError } from 'commander';
import { rules, type Resources, type Rule } from 'dagwright/core';

/** `Number` alone would take an empty text for zero. */
export function numberBy(rule: Rule): (text: string) => number {
  return (text) => {
    if (text.trim() !== '' && rule.accepts(Number(text))) return Number(text);
    throw new InvalidArgumentError(`Give ${rule.expected}.`);
  };
}

/** JSON if it is that, and the text itself otherwise. */
export function jsonOrText(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    if (/^\s*[[{]/.test(text)) {
      throw new InvalidArgumentError('This looks like JSON, but is not. Correct it, or put text in double quotes.');
    }
    return text;
  }
  const inexact = findInexactNumber(text);
  if (inexact === undefined) return value;
  const example = inexact.path.length === 0 ? `, as '"${text.trim()}"' in a shell` : '';
  throw new InvalidArgumentError(`As a number, ${inexact.change}. Make it text with double quotes${example}.`);
}

/** Such as `needs,task`. */
export function columnPair(text: string): [from: string, to: string] {
  const names = text.split(',').map((name) => name.trim());
  if (names.length === 2 && !names.includes('')) return [names[0], names[1]];
  throw new InvalidArgumentError('Give the names of two columns, such as needs,task.');
}

export function pair(text: string, example: string): [name: string, value: string] {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError(`Give a name and a value, such as ${example}.`);
  return [text.slice(0, at), text.slice(at + 1)];
}

/** Such as `cpu=8,gpu=1`. The option may be repeated. */
export function resources(text: string, earlier: Resources | undefined): Resources {
  const amounts = text.split(',').map((part) => pair(part.trim(), 'cpu=8,gpu=1'));
  const amount = numberBy(rules.amount);
  return { ...earlier, ...Object.fromEntries(amounts.map(([name, value]) => [name.trim(), amount(value)])) };
}

/** For an option that may be given several times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
