export { readGraph, type GraphFile, type ReadGraphOptions } from './graph-file/read-graph.js';
