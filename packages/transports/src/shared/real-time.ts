// Taken at the start, since a test's fake timers replace `performance` or its members, in the engine's thread alone.

export const timeOrigin = performance.timeOrigin;

/** Milliseconds since `timeOrigin`. */
export const realNow = performance.now.bind(performance);
