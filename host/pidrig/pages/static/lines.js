// Drawing one line or one mark on a canvas.

const MARK_COLOURS = {
  command: "faint", plant: "colour-2", trip: "fail", mismatch: "fail", gap: "incomplete", limit: "ink",
};

function colourName(colour) {
  return typeof colour === "number" ? `--colour-${colour % 8}` : `--${colour}`;
}

// The indices of the points in view, and of one more on each side.
function inView(line, low, high) {
  return [Math.max(0, bisect(line.x, low) - 1), Math.min(line.x.length, bisect(line.x, high) + 1)];
}

// All the points of one pixel column become one stroke from their lowest to their highest, so the
// work is bounded and no spike falls between two pixels.
function strokeLine(pen, line, xs, ys) {
  const [first, end] = inView(line, xs.low, xs.high);
  const stepped = line.style === "held" || (line.style === "dashed" && line.name === "setpoint");
  let column = NaN, start = 0, low = 0, high = 0, last = 0, at = 0, count = 0, down = false;
  const close = () => {
    if (!count) return;
    if (low < Math.min(start, last)) pen.lineTo(at, ys.pixel(low));
    if (high > Math.max(start, last)) pen.lineTo(at, ys.pixel(high));
    pen.lineTo(at + 0.01, ys.pixel(last)); // A point alone is still a dot.
    count = 0;
  };
  pen.setLineDash(line.style === "dashed" ? [6, 5] : []);
  pen.lineWidth = line.style === "dashed" ? 1.2 : 1.5;
  pen.lineJoin = pen.lineCap = "round";
  pen.beginPath();
  for (let n = first; n < end; n++) {
    const value = line.y[n], x = xs.pixel(line.x[n]);
    if (!Number.isFinite(value)) {
      close();
      down = false;
      continue;
    }
    if (!down || Math.floor(x) !== column) {
      close();
      if (down && stepped) pen.lineTo(x, ys.pixel(last));
      if (down) pen.lineTo(x, ys.pixel(value));
      else pen.moveTo(x, ys.pixel(value));
      column = Math.floor(x);
      start = low = high = value;
      down = true;
    }
    low = Math.min(low, value);
    high = Math.max(high, value);
    last = value;
    at = x;
    count++;
  }
  close();
  pen.stroke();
}

function fillPoints(pen, line, xs, ys) {
  const [first, end] = inView(line, xs.low, xs.high);
  const drawn = new Set();
  for (let n = first; n < end; n++) {
    const x = xs.pixel(line.x[n]), y = ys.pixel(line.y[n]);
    const place = Math.round(x) * 4096 + Math.round(y);
    if (!Number.isFinite(y) || drawn.has(place)) continue;
    drawn.add(place);
    pen.beginPath();
    if (line.style === "bars") pen.rect(x - 2, y, 4, ys.start - y);
    else pen.arc(x, y, 3.5, 0, 2 * Math.PI);
    pen.fill();
  }
}

function drawMark(pen, mark, xs, ys) {
  const x = xs.pixel(mark.x), until = xs.pixel(mark.until ?? mark.x);
  if (until < xs.start - 1 || x > xs.end + 1) return;
  if (mark.kind === "gap") {
    pen.globalAlpha = 0.35;
    pen.fillRect(x - 2, ys.end, until - x + 4, ys.start - ys.end);
    pen.globalAlpha = 1;
    return;
  }
  pen.setLineDash(mark.kind === "trip" ? [] : [2, 3]);
  pen.lineWidth = MARK_COLOURS[mark.kind] === "fail" ? 2 : 1;
  pen.beginPath();
  pen.moveTo(x, ys.start);
  pen.lineTo(x, ys.end);
  pen.stroke();
  if (mark.kind === "limit") {
    const width = pen.measureText(mark.text).width;
    pen.textAlign = "left";
    pen.fillText(mark.text, x + width + 8 < xs.end ? x + 6 : x - width - 6, ys.end + 8);
  }
}
