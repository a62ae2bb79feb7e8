import { Graphviz, type Graph as DotGraph } from '@hpcc-js/wasm-graphviz';
import { DagwrightError, quote } from 'dagwright/core';
import { count, type Outline, type OutlineNode } from '../graph-file/outline.js';
import { visible } from '../text/json-text.js';
import { optionHint } from '../text/option-hint.js';
import type { Source } from '../text/source.js';
import { directionOf } from './direction.js';
import { labelLines } from './read-label.js';
import { screenDot, unshield, type ScreenedDot } from './screen-dot.js';
import type { Weights } from './weights.js';

/** Reads DOT with Graphviz's own parser, so defaults, subgraphs, ports and `strict` mean what they mean there. */
export async function readDot(source: Source, weight?: string): Promise<Outline> {
  const screened = screenDot(source, weight);
  if (weight !== undefined && !screened.weights.any) {
    const { alternative } = screened.weights;
    const remedy = alternative === undefined ? 'Check its name.' : `Did you mean ${quote(alternative)}?`;
    throw new DagwrightError('INVALID_ARGUMENT', `No node or edge of ${source.name} has ${quote(weight)}. ${remedy}`);
  }
  const graphviz = await Graphviz.load();
  try {
    const graph = parse(graphviz, source, screened.text);
    try {
      return outline(graph, source, screened);
    } finally {
      graph.delete();
    }
  } catch (cause) {
    if (cause instanceof DagwrightError) throw cause;
    // An instance that has trapped cannot be trusted again.
    Graphviz.unload();
    const message = `${source.name} is too large for Graphviz's parser. Split it, or use dagwright's JSON.`;
    throw new DagwrightError('LIMIT_EXCEEDED', message, { cause });
  }
}

function parse(graphviz: Graphviz, source: Source, text: string): DotGraph {
  // Until it has laid something out, Graphviz prints its complaints on the console.
  graphviz.layout('digraph {}', 'plain');
  try {
    return graphviz.read(text);
  } catch (error) {
    if (error instanceof WebAssembly.RuntimeError) throw error;
  }
  let complaint = '';
  try {
    // Only this entry passes the parser's complaint on.
    graphviz.nop(text);
  } catch (error) {
    complaint = (error as Error).message;
  }
  const [, line = '1', token] = /in line (\d+)(?: near '(.*)')?/.exec(complaint) ?? [];
  const found = token === undefined ? 'The file ends too soon' : `DOT does not allow ${quote(unshield(token))} here`;
  throw source.errorInLine(Number(line), `${found}. Check the statement, and quote ids that are not plain words.`);
}

function outline(graph: DotGraph, source: Source, { weights, name: graphName }: ScreenedDot): Outline {
  const nodes = new Map<string, OutlineNode>();
  let unweightedNodes = 0;
  let namesTasks = false;
  const hasOutsideLabels = source.text.includes('xlabel');
  for (const name of graph.nodeNames()) {
    const attribute = (key: string): string => graph.getNodeAttr(name, key);
    const spelt = attribute('escaped') === 'true' ? unescape : unshield;
    const id = spelt(name);
    if (id === '') throw source.errorAt(source.text.search(/(?<![=\\]\s*)""/), 'A node has an empty id. Name it.');
    const effort = weights.read(unshield(attribute('Weight')), () => `Node ${quote(id)}`);
    if (effort === undefined) unweightedNodes++;
    const linesOf = (text: string): string[] => labelLines(unshield(text), id, () => attribute('shape'));
    const [ownTask, ownLabel] = [spelt(attribute('task')), attribute('label')];
    const lines = linesOf(ownLabel);
    // Snakemake and Nextflow put a rule's name in the first line of a label.
    const task = ownTask || (lines.length === 0 || /^(?:(?!\\[nlr]).)*\\N/.test(ownLabel) ? 'node' : lines[0]);
    const shown = (lines.length === 0 && hasOutsideLabels ? linesOf(attribute('xlabel')) : lines).join('\n');
    const label = shown === '' || shown === id || shown === visible(id).trim() ? undefined : shown;
    namesTasks ||= ownTask !== '';
    nodes.set(name, { id, task, label, effort: effort ?? 1, arguments: [], edgeSizes: [] });
  }

  const edges = graph.edges();
  const hasRoles = source.text.includes('dagwright');
  let unweightedEdges = 0;
  for (const { tail, head, key } of edges) {
    const [from, to] = [nodes.get(tail)!, nodes.get(head)!];
    const weight = weights.any ? unshield(graph.getEdgeAttr(tail, head, key, 'Weight')) : '';
    const size = weights.read(weight, () => `The edge ${quote(from.id)} -> ${quote(to.id)}`);
    const role = hasRoles ? graph.getEdgeAttr(tail, head, key, 'dagwright') : '';
    if (role === '') {
      if (size === undefined) unweightedEdges++;
      to.arguments.push(from.id);
      to.edgeSizes.push(size ?? 0);
    } else addWait(source, from.id, to, role);
    // Edges are looked up by their ends, so the next between the same two is found only once this one is gone.
    if (weights.any || hasRoles) graph.removeEdge(tail, head, key);
  }

  const notes: string[] = [];
  if (unweightedNodes > 0)
    notes.push(`No ${weights.name} on ${count(unweightedNodes, nodes.size, 'node')}: the default, 1, was used.`);
  if (unweightedEdges > 0)
    notes.push(`No ${weights.name} on ${count(unweightedEdges, edges.length, 'edge')}: the default, 0, was used.`);
  notes.push(...costNotes(weights, unweightedNodes === nodes.size, edges.length > unweightedEdges));
  const legend = [...nodes.keys()].filter((name) => /^legendNode\d+$/.test(name)).length;
  if (legend > 0)
    notes.push(`CMake's legend makes up ${count(legend, nodes.size, 'node')}. Delete it to leave them out.`);
  // A file that names tasks was written by dagwright, or for it, whichever tool its ids came from.
  const direction = namesTasks ? undefined : directionOf(source.text, graphName, [...nodes.keys()]);
  return { nodes: [...nodes.values()], notes, bandwidth: 1, direction };
}

function costNotes({ name, alternative }: Weights, noNodeHasOne: boolean, anEdgeHasOne: boolean): string[] {
  if (noNodeHasOne && alternative !== undefined) {
    return [
      `The attribute ${quote(alternative)} has numbers. If they are costs, use ${optionHint('weight', alternative)}.`,
    ];
  }
  if (!anEdgeHasOne || name.toLowerCase() !== 'size') return [];
  return ["An edge's size counts as a time in the unit of the nodes'. If it is bytes, plan with a bandwidth."];
}

/** An edge of `when` or `after`. */
function addWait(source: Source, from: string, to: OutlineNode, role: string): void {
  if (role === 'after') (to.after ??= []).push(from);
  else if (role === 'when' && to.when === undefined) to.when = from;
  else {
    // The parser keeps no lines, so this looks for the last that could be the edge's.
    const line = source.text
      .split('\n')
      .findLastIndex((text) => ['dagwright', role, to.id].every((part) => text.includes(part)));
    const cause =
      role === 'when'
        ? 'is a second "when" of its node. Keep one'
        : `has dagwright=${quote(role)}. Give "after" or "when"`;
    throw source.errorInLine(Math.max(1, line + 1), `The edge ${quote(from)} -> ${quote(to.id)} ${cause}.`);
  }
}

/** Undoes the escapes of `writeDot`, but for those of quotes, which the parser has undone. */
function unescape(text: string): string {
  return unshield(text).replaceAll(/\\(u[\da-f]{4}|[\\bfnrt])/g, (escape) => JSON.parse(`"${escape}"`) as string);
}
