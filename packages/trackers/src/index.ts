export { memoryTracker } from './memory-tracker.js';
