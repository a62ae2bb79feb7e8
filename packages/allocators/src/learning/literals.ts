/** A list of literals: see `Trail`. */
export class Literals {
  size = 0;
  views: Int32Array = new Int32Array(64);
  values: Float64Array = new Float64Array(64);

  push(view: number, value: number): void {
    if (this.size === this.views.length) this.#grow();
    this.views[this.size] = view;
    this.values[this.size++] = value;
  }

  swap(a: number, b: number): void {
    const { views, values } = this;
    const view = views[a];
    const value = values[a];
    views[a] = views[b];
    values[a] = values[b];
    views[b] = view;
    values[b] = value;
  }

  #grow(): void {
    const { views, values } = this;
    (this.views = new Int32Array(2 * this.size)).set(views);
    (this.values = new Float64Array(2 * this.size)).set(values);
  }
}
