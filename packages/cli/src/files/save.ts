import { basename, extname } from 'node:path';
import { Option } from 'commander';
import { quote } from 'dagwright/core';
import { writeGraph, writeReport, type ReportSubject } from 'dagwright/formats';
import { Failure } from '../failure.js';
import type { Planned } from '../options/planning.js';
import { printFile } from '../terminal/output.js';
import { nameOf, writeText } from './disk.js';
import { expansionNote } from './expansion-note.js';
import type { LoadedGraph } from './load-graph.js';

export type Format = 'json' | 'dot' | 'mermaid' | 'chrome';

export interface SaveOptions {
  readonly output?: string;
  readonly to?: Format;
  readonly bandwidth?: number;
}

const EXTENSIONS: ReadonlyMap<string, Format> = new Map([
  ['.json', 'json'],
  ['.dot', 'dot'],
  ['.gv', 'dot'],
  ['.mmd', 'mermaid'],
  ['.mermaid', 'mermaid'],
]);

export function formatOption(...formats: Format[]): Option {
  return new Option('-t, --to <format>', "what to write, by default what the output's name says").choices(formats);
}

export function isChromeName(path: string): boolean {
  return /\.chrome\.json$/i.test(path);
}

export function chooseFormat({ output = '-', to }: SaveOptions): Format {
  if (to !== undefined) return to;
  if (output === '-') return 'json';
  const format = isChromeName(output) ? 'chrome' : EXTENSIONS.get(extname(output).toLowerCase());
  if (format === undefined) throw new Failure('badCall', `The name ${quote(output)} tells no format. Add --to.`);
  return format;
}

export function graphText(file: LoadedGraph, format: Format, bandwidth = file.bandwidth): string {
  if (format === 'chrome') throw new Failure('badCall', 'Only a trace can be written in the Chrome trace format.');
  return writeGraph(file.graph, { format, bandwidth, labels: file.labels });
}

export async function save(output: string, text: string): Promise<void> {
  if (output === '-') printFile(text);
  else await writeText(output, text);
}

/** The report on a graph, or on its plan. */
export function graphReport(path: string, file: LoadedGraph, planned?: Planned, title?: string): Promise<string> {
  const { graph, notes } = file;
  const { unit } = file;
  const subject: ReportSubject = { graph, unit, plan: planned?.plan, bandwidth: planned?.bandwidth };
  return writeReport(subject, { title: title ?? titleOf(path), notes: [...notes, ...expansionNote(graph)] });
}

export function titleOf(path: string): string {
  return basename(nameOf(path));
}
