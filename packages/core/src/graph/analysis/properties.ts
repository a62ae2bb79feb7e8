import { viewOf, type Graph } from '../graph.js';
import { propertiesOf, type Properties } from './properties-of.js';

/** What a graph amounts to, found in one pass over it. */
export function properties(graph: Graph): Properties {
  return propertiesOf(viewOf(graph, 'properties()'));
}
