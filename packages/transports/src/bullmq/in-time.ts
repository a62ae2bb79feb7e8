const TICKS = 10;

/** Rejects if the work takes too long. It counts ticks, so a task that blocks this thread does not use up the time. */
export function inTime<Value>(work: Promise<Value>, milliseconds: number): Promise<Value> {
  let timer: NodeJS.Timeout;
  const late = new Promise<never>((_, reject) => {
    let ticks = 0;
    const tick = (): unknown => ++ticks === TICKS && reject(new Error(`no answer within ${milliseconds} ms`));
    timer = setInterval(tick, milliseconds / TICKS).unref();
  });
  return Promise.race([work, late]).finally(() => clearInterval(timer));
}
