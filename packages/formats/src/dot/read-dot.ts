import { Graphviz, type Graph as DotGraph } from '@hpcc-js/wasm-graphviz';
import { DagwrightError, quote } from 'dagwright/core';
import { count, type Outline, type OutlineNode } from '../graph-file/outline.js';
import type { Source } from '../text/source.js';
import { screenDot, unshield, type ScreenedDot } from './screen-dot.js';

/** Reads DOT with Graphviz's own parser, so defaults, subgraphs, ports and `strict` mean what they mean there. */
export async function readDot(source: Source): Promise<Outline> {
  const screened = screenDot(source);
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

function outline(graph: DotGraph, source: Source, { weights }: ScreenedDot): Outline {
  const nodes = new Map<string, OutlineNode>();
  let unweightedNodes = 0;
  for (const name of graph.nodeNames()) {
    const attribute = (key: string): string => graph.getNodeAttr(name, key);
    const spelt = attribute('escaped') === 'true' ? unescape : unshield;
    const id = spelt(name);
    if (id === '') throw source.errorAt(source.text.search(/(?<![=\\]\s*)""/), 'A node has an empty id. Name it.');
    const effort = weights.read(unshield(attribute('Weight')), () => `Node ${quote(id)}`);
    if (effort === undefined) unweightedNodes++;
    const task = spelt(attribute('task')) || taskOfLabel(unshield(attribute('label')));
    nodes.set(name, { id, task, effort: effort ?? 1, arguments: [], edgeSizes: [] });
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
    notes.push(`No Weight on ${count(unweightedNodes, nodes.size, 'node')}: the default, 1, was used.`);
  if (unweightedEdges > 0)
    notes.push(`No Weight on ${count(unweightedEdges, edges.length, 'edge')}: the default, 0, was used.`);
  const legend = [...nodes.keys()].filter((name) => /^legendNode\d+$/.test(name)).length;
  if (legend > 0)
    notes.push(`CMake's legend makes up ${count(legend, nodes.size, 'node')}. Delete it to leave them out.`);
  return { nodes: [...nodes.values()], notes };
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

/** Snakemake and Nextflow put a rule's name in the first line of a label. */
function taskOfLabel(label: string): string {
  const [line] = label
    .replaceAll(/<[^<>]*>/g, '')
    .trim()
    .split(/\\[nlr]|\n/, 1);
  return line === '' || line.includes('\\N') ? 'node' : line;
}

/** Undoes the escapes of `writeDot`, but for those of quotes, which the parser has undone. */
function unescape(text: string): string {
  return unshield(text).replaceAll(/\\(u[\da-f]{4}|[\\bfnrt])/g, (escape) => JSON.parse(`"${escape}"`) as string);
}
