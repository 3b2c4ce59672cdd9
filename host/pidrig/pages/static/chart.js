// One chart: a caption with its legend, and a canvas. Text only ever goes in as text.

function element(name, text = "", kind = "") {
  return Object.assign(document.createElement(name), { textContent: text, className: kind });
}

// The inverse of `encode` in page.py.
function decode(text) {
  const raw = atob(text.slice(1)), bytes = new Uint8Array(raw.length);
  for (let n = 0; n < raw.length; n++) bytes[n] = raw.charCodeAt(n);
  return new (text[0] === "d" ? Float64Array : Float32Array)(bytes.buffer);
}

const MARGIN = { left: 52, right: 14, top: 6, bottom: 34 };
const NEAR_PX = 6;

// The options: `tall`; `histogram`, for counts on a logarithmic scale; `logX`; and `fixed`, for a
// chart that the pointer cannot zoom.
class Chart {
  constructor(figure, axis, spec) {
    Object.assign(this, { figure, axis }, spec);
    for (const line of this.lines) if (line.off) axis.hidden.add(line.name);
    this.canvas = element("canvas", "", this.tall ? "tall" : "");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `${this.title} against ${this.xLabel}`);
    this.tip = Object.assign(element("div", "", "tip"), { hidden: true });
    const caption = element("figcaption"), legend = element("span");
    const listed = this.lines.filter((line) => line.listed !== false);
    if (listed.length > 1) legend.append(...listed.map((line) => this.legendButton(line)));
    caption.append(element("b", this.title), legend);
    figure.append(caption, this.canvas, this.tip);
    axis.charts.push(this);
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  legendButton(line) {
    const button = element("button", line.name), swatch = element("i", "", line.style);
    swatch.style.color = `var(${colourName(line.colour)})`;
    button.prepend(swatch);
    button.title = "Show or hide";
    button.dataset.line = line.name;
    button.onclick = () => {
      if (!this.axis.hidden.delete(line.name)) this.axis.hidden.add(line.name);
      this.axis.draw();
    };
    return button;
  }

  listen() {
    const { canvas, axis } = this;
    const zooms = !this.fixed && !this.histogram;
    const valueAt = (event) => this.xs.value(event.offsetX);
    canvas.onpointerdown = canvas.onpointermove = (event) => {
      if (!this.xs) return;
      if (event.type === "pointerdown" && zooms && event.button === 0) {
        canvas.setPointerCapture(event.pointerId);
        axis.selection = [valueAt(event), valueAt(event)];
      }
      axis.cursor = valueAt(event);
      if (axis.selection) axis.selection[1] = axis.cursor;
      axis.draw();
      this.showTip(event.offsetX);
    };
    canvas.onpointerup = () => {
      const ends = axis.selection?.sort((one, other) => one - other);
      axis.selection = null;
      if (ends && this.xs.pixel(ends[1]) - this.xs.pixel(ends[0]) > NEAR_PX) axis.show(...ends);
    };
    canvas.onpointerleave = canvas.onpointercancel = () => {
      axis.cursor = axis.selection = null;
      this.tip.hidden = true;
      axis.draw();
    };
    if (!zooms) return;
    canvas.ondblclick = () => axis.show(...axis.whole);
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // A plain wheel scrolls the page.
      event.preventDefault();
      axis.zoom(event.deltaY > 0 ? 1.25 : 0.8, valueAt(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  get shown() {
    return this.lines.filter((line) => !this.axis.hidden.has(line.name) && line.x.length);
  }

  showTip(pixel) {
    const { xs, tip } = this, x = xs.value(pixel), rows = [];
    let place = x;
    const isTwin = (line) => line.listed === false && this.lines.some((one) => one.listed && one.name === line.name);
    for (const line of this.shown.filter((one) => !isTwin(one))) {
      let n = Math.min(bisect(line.x, x), line.x.length - 1);
      if (n && x - line.x[n - 1] < line.x[n] - x) n--;
      const near = Math.abs(xs.pixel(line.x[n]) - pixel) <= NEAR_PX;
      const sparse = line.style === "dots" || line.style === "bars";
      if (Number.isFinite(line.y[n]) && (near || (!sparse && x >= line.x[0] && x <= line.x.at(-1)))) {
        place = line.x[n];
        rows.push(`${line.name}: ${brief(line.y[n])}`);
      }
    }
    const marks = this.axis.marks.filter(
      (mark) => pixel > xs.pixel(mark.x) - NEAR_PX && pixel < xs.pixel(mark.until ?? mark.x) + NEAR_PX,
    );
    rows.push(...marks.slice(0, 4).map((mark) => `${mark.kind}: ${mark.text}`));
    tip.textContent = [`${this.xLabel}: ${brief(place, 9)}`, ...rows].join("\n");
    tip.hidden = !rows.length;
    const width = this.canvas.clientWidth, left = pixel < width / 2;
    tip.style.top = `${this.canvas.offsetTop + MARGIN.top}px`;
    tip.style.left = left ? `${pixel + 12}px` : "";
    tip.style.right = left ? "" : `${width - pixel + 12}px`;
  }

  yRange() {
    let low = Infinity, high = -Infinity;
    for (const line of this.shown) {
      const [first, end] = inView(line, ...this.axis.view);
      for (let n = first; n < end; n++) {
        const value = line.y[n];
        if (value < low && value > -Infinity) low = value;
        if (value > high && value < Infinity) high = value;
      }
    }
    return this.histogram ? [0.5, Math.max(high, 2) * 8] : padded(low, high, 0.07);
  }

  draw() {
    const { canvas, axis } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    if (!width) return;
    for (const button of this.figure.querySelectorAll("button")) {
      button.setAttribute("aria-pressed", !axis.hidden.has(button.dataset.line));
    }
    const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
    const pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
    const use = (colour) => {
      pen.fillStyle = pen.strokeStyle = style.getPropertyValue(colourName(colour));
    };
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const ys = new Scale(...this.yRange(), height - MARGIN.bottom, MARGIN.top, this.histogram);
    const widest = Math.max(...ys.ticks(32).map(([, label]) => pen.measureText(label).width));
    const left = Math.max(MARGIN.left, widest + 8);
    const xs = (this.xs = new Scale(...axis.view, left, width - MARGIN.right, this.logX));
    this.drawGrid(pen, xs, ys, use);
    pen.save();
    pen.beginPath();
    pen.rect(xs.start - 4, 0, xs.end - xs.start + 8, ys.start);
    pen.clip();
    for (const mark of axis.marks) {
      use(MARK_COLOURS[mark.kind]);
      drawMark(pen, mark, xs, ys);
    }
    const layer = (line) => (line.style === "dots" ? 2 : Number(line.colour === "ink"));
    for (const line of this.shown.sort((one, other) => layer(one) - layer(other))) {
      use(line.colour);
      (line.style === "dots" || line.style === "bars" ? fillPoints : strokeLine)(pen, line, xs, ys);
    }
    use("faint");
    if (axis.cursor !== null) pen.fillRect(xs.pixel(axis.cursor), ys.end, 1, ys.start - ys.end);
    if (axis.selection) {
      const [from, to] = axis.selection.map((end) => xs.pixel(end));
      pen.globalAlpha = 0.2;
      pen.fillRect(from, ys.end, to - from, ys.start - ys.end);
    }
    pen.restore();
  }

  drawGrid(pen, xs, ys, use) {
    pen.textAlign = "right";
    for (const [value, label] of ys.ticks(32)) {
      use("rule");
      pen.fillRect(xs.start, Math.round(ys.pixel(value)), xs.end - xs.start, 1);
      use("faint");
      pen.fillText(label, xs.start - 6, ys.pixel(value));
    }
    pen.textAlign = "center";
    for (const [value, label] of xs.ticks(this.logX ? 50 : 80)) {
      const half = pen.measureText(label).width / 2;
      use("rule");
      pen.fillRect(Math.round(xs.pixel(value)), ys.end, 1, ys.start - ys.end + 4);
      use("faint");
      pen.fillText(label, Math.min(xs.pixel(value), xs.end + MARGIN.right - half), ys.start + 12);
    }
    pen.fillRect(xs.start, ys.start, xs.end - xs.start, 1);
    pen.fillText(this.xLabel, (xs.start + xs.end) / 2, ys.start + 27);
  }
}
