// Scales and their ticks, and the x axis that several charts share.
"use strict";

// Maps the values from low to high on to the pixels from start to end.
class Scale {
  constructor(low, high, start, end, log) {
    Object.assign(this, { low, high, start, end, log });
    this.origin = log ? Math.log(low) : low;
    this.factor = (end - start) / ((log ? Math.log(high) : high) - this.origin);
  }

  pixel(value) {
    return this.start + ((this.log ? Math.log(value) : value) - this.origin) * this.factor;
  }

  value(pixel) {
    const value = this.origin + (pixel - this.start) / this.factor;
    return this.log ? Math.exp(value) : value;
  }

  // Pairs of a round value and its label, about `spacing` pixels apart or more.
  ticks(spacing) {
    const room = Math.max(2, Math.abs(this.end - this.start) / spacing);
    const ticks = [];
    if (this.log) {
      const stride = Math.ceil(Math.log10(this.high / this.low) / room);
      for (let power = Math.ceil(Math.log10(this.low)); 10 ** power <= this.high; power += stride) {
        ticks.push([10 ** power, power > 5 ? `1e${power}` : brief(10 ** power)]);
      }
      return ticks;
    }
    const rough = (this.high - this.low) / room;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((times) => times * decade >= rough * 0.8);
    const largest = Math.max(Math.abs(this.low), Math.abs(this.high));
    const power = Math.floor(Math.log10(step) + 1e-9);
    const label = (value) => {
      if (value === 0) return "0";
      if (largest >= 1e-3 && largest < 1e7) return value.toFixed(Math.max(0, -power));
      return value.toExponential(Math.max(0, Math.floor(Math.log10(largest)) - power));
    };
    for (let n = Math.ceil(this.low / step); n * step <= this.high && ticks.length < 50; n++) {
      ticks.push([n * step, label(n * step)]);
    }
    return ticks;
  }
}

function brief(value, digits = 7) {
  return String(Number(value.toPrecision(digits)));
}

// A range with a margin, and with some size even if its values are all one.
function padded(low, high, share) {
  if (!(low <= high)) return [0, 1];
  if (low === high) {
    const half = Math.max(1, Math.abs(low) * 1e-4);
    return [low - half, high + half];
  }
  const margin = Math.max((high - low) * share, Math.abs(low) * 1e-7);
  return [low - margin, high + margin];
}

// The first index at which the rising `values` reach `wanted`.
function bisect(values, wanted) {
  let low = 0;
  for (let high = values.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (values[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Axis {
  constructor(marks = []) {
    this.marks = marks;
    this.charts = [];
    this.hidden = new Set(); // The names of the lines that are switched off.
    this.whole = this.view = [0, 1];
    this.cursor = this.selection = null;
  }

  // Show from low to high, moved or cut to fit the data.
  show(low, high) {
    const [first, last] = this.whole;
    const span = Math.min(Math.max(high - low, (last - first) * 1e-7), last - first);
    low = Math.min(Math.max(low, first), last - span);
    this.view = [low, low + span];
    this.draw();
  }

  zoom(factor, about = (this.view[0] + this.view[1]) / 2) {
    this.show(...this.view.map((end) => about + (end - about) * factor));
  }

  pan(share) {
    const shift = (this.view[1] - this.view[0]) * share;
    this.show(this.view[0] + shift, this.view[1] + shift);
  }

  draw() {
    for (const chart of this.charts) chart.draw();
  }
}
