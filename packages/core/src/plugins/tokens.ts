/** The tsyringe token of each plugin interface. */
export const tokens = Object.freeze({
  Allocator: Symbol.for('dagwright.Allocator'),
  ResourceTracker: Symbol.for('dagwright.ResourceTracker'),
  Transport: Symbol.for('dagwright.Transport'),
  Device: Symbol.for('dagwright.Device'),
  Estimator: Symbol.for('dagwright.Estimator'),
  Optimizer: Symbol.for('dagwright.Optimizer'),
  Store: Symbol.for('dagwright.Store'),
});
