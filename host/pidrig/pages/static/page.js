// Puts the charts of a stored page in their places.

const data = JSON.parse(document.getElementById("data").textContent);
const arrays = data.arrays.map(decode);
const axes = {};

for (const figure of document.querySelectorAll("[data-chart]")) {
  const { axis, lines, ...spec } = data.charts[figure.dataset.chart];
  spec.lines = lines.map((line) => ({ ...line, x: arrays[line.x], y: arrays[line.y] }));
  new Chart(figure, (axes[axis] ??= new Axis(data.marks[axis])), spec);
}

for (const axis of Object.values(axes)) {
  const lines = axis.charts.flatMap((chart) => chart.lines).filter((line) => line.x.length);
  const ends = [...lines.flatMap((line) => [line.x[0], line.x.at(-1)]), ...axis.marks.map((mark) => mark.x)];
  const low = Math.min(...ends), high = Math.max(...ends), { logX, histogram } = axis.charts[0];
  axis.whole = axis.view = logX ? [low / 2, high * 2] : padded(low, high, histogram ? 0.1 : 0);
}

for (const bar of document.querySelectorAll(".zoom")) {
  const axis = axes[bar.dataset.axis];
  for (const [text, label, act] of [
    ["+", "Zoom in", () => axis.zoom(0.5)],
    ["\u2212", "Zoom out", () => axis.zoom(2)],
    ["\u2190", "Earlier", () => axis.pan(-0.4)],
    ["\u2192", "Later", () => axis.pan(0.4)],
    ["All", "Show all", () => axis.show(...axis.whole)],
  ]) {
    bar.append(Object.assign(element("button", text), { title: label, ariaLabel: label, onclick: act }));
  }
  bar.append(element("span", "Drag to zoom"));
  for (const kind of new Set(axis.marks.map((mark) => mark.kind))) {
    const key = element("span", kind), swatch = element("i", "", kind);
    swatch.style.color = `var(${colourName(MARK_COLOURS[kind])})`;
    key.prepend(swatch);
    bar.append(key);
  }
}
