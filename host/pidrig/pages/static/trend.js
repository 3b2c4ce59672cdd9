// The scrolling charts, over a fixed store of the latest samples.

const KEPT = 300000, SPARE = 110000; // One fetch, with a break after every sample, fits the spare.

class Trend {
  constructor(place, state) {
    this.length = this.received = this.missed = 0;
    this.nextIndex = null;
    this.store = {};
    for (const name of Object.keys(state.signals).filter((one) => one !== "n")) {
      this.store[name] = new (name === "t" ? Float64Array : Float32Array)(KEPT + SPARE);
    }
    this.axis = new Axis();
    const chart = (title, lines, tall) => {
      const spec = { title, tall, xLabel: "Time (s)", fixed: true };
      spec.lines = lines.map(([name, colour, style]) => ({ name, colour, style, x: [], y: [] }));
      new Chart(place.appendChild(element("figure")), this.axis, spec);
    };
    chart(`Setpoint and measurement (${state.unit})`, [["setpoint", "ink", "dashed"], ["measurement", 0]], true);
    chart(`Output (${state.output_unit})`, [["output", 1, "held"]]);
    if (this.store.p) chart(`P, I and D terms (${state.output_unit})`, [["P", 2], ["I", 3], ["D", 4]]);
  }

  add(signals) {
    const { n: indices, ...fresh } = Object.fromEntries(
      Object.entries(signals).map(([name, text]) => [name, decode(text)]),
    );
    if (this.length + 2 * indices.length > KEPT + SPARE) {
      for (const values of Object.values(this.store)) values.copyWithin(0, this.length - KEPT, this.length);
      this.length = KEPT;
    }
    const pairs = Object.keys(fresh).map((name) => [this.store[name], fresh[name]]);
    indices.forEach((index, row) => {
      if (index !== (this.nextIndex ?? index)) {
        this.missed += index - this.nextIndex;
        for (const [values] of pairs) values[this.length] = NaN;
        this.store.t[this.length++] = fresh.t[row];
      }
      for (const [values, added] of pairs) values[this.length] = added[row];
      this.length++;
      this.nextIndex = index + 1;
    });
    this.received += indices.length;
  }

  latest(name) {
    return this.length ? this.store[name][this.length - 1] : NaN;
  }

  draw(seconds, marks) {
    for (const line of this.axis.charts.flatMap((chart) => chart.lines)) {
      line.x = this.store.t.subarray(0, this.length);
      line.y = this.store[line.name.toLowerCase()].subarray(0, this.length);
    }
    const end = Math.max(this.latest("t") || 0, seconds);
    Object.assign(this.axis, { marks, view: [end - seconds, end] }).draw();
  }
}
