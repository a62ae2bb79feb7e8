// Registers a tracker in the application's container, and asks it how much of the machine a run used.
import 'reflect-metadata';
import { setTimeout } from 'node:timers/promises';
import { createEngine, Graph, task, tokens } from 'dagwright';
import { container } from 'tsyringe';
import { PeakTracker } from './peak-tracker.js';

const tracker = new PeakTracker();
container.register(tokens.ResourceTracker, { useValue: tracker });

const nap = task({ name: 'nap', cost: { cpu: 0.3 }, run: () => setTimeout(10) });
const graph = new Graph();
for (let count = 0; count < 20; count++) graph.add(nap, []);

const engine = createEngine({ container, resources: { cpu: 2 } });
await engine.run(graph);
await engine.close();
console.log(`At its peak the run held ${tracker.peak} of 2 cpus.`);
