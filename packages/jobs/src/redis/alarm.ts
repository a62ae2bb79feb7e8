/** Wakes one loop early. A ring that comes while the loop is busy ends its next wait at once, so none is missed. */
export class Alarm {
  #hasRung = false;
  #wake: (() => void) | undefined;

  readonly ring = (): void => {
    this.#hasRung = true;
    this.#wake?.();
  };

  /** Forgets a ring that nobody has waited for. */
  reset(): void {
    this.#hasRung = false;
  }

  /** Keeps the process alive meanwhile. */
  async wait(milliseconds: number): Promise<void> {
    if (!this.#hasRung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((this.#wake = resolve), milliseconds)));
      clearTimeout(timer);
    }
    this.#hasRung = false;
  }
}
