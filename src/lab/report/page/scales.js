// Chooses the range, the kind and the ticks of a figure's axes.

const shownLines = (figure) => figure.lines.filter((line) => !line.hidden);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The index of the first point at or after `value`.
function bisect(points, value) {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[middle][0] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The lowest and highest of the shown values on one axis (0 or 1), among points within `xRange`.
function extent(figure, axis, xRange = [-Infinity, Infinity]) {
  let [low, high] = [Infinity, -Infinity];
  for (const line of shownLines(figure)) {
    line.points.forEach((point, index) => {
      if (point[1] === null || point[0] < xRange[0] || point[0] > xRange[1]) return;
      const margin = line.tags?.[index][axis ? "y_margin" : "x_margin"] ?? 0;
      low = Math.min(low, point[axis] - margin);
      high = Math.max(high, point[axis] + margin);
    });
  }
  return low <= high ? [low, high] : [0, 1];
}

// Pads a range by 5%, except below a lower bound of zero.
function padded([low, high], fromZero) {
  if (fromZero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const padding = (high - low) * 0.05 || Math.abs(high) * 0.05 || 1;
  return [low === 0 ? 0 : low - padding, high + padding];
}

// Steps of 1, 2 or 5 times a power of ten.
function linearTicks([low, high], count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

// Maps values to pixels and back. A compressed scale is linear up to 1 and logarithmic above,
// so that it has room for both no delay and a second of it.
function scale(range, pixels, compressed) {
  const [warp, unwarp] = compressed ? [Math.asinh, Math.sinh] : [Number, Number];
  const [low, high] = range.map((value) => warp(value));
  const slope = (pixels[1] - pixels[0]) / (high - low);
  const ticks = (spacing) => {
    const count = Math.max(2, Math.abs(pixels[1] - pixels[0]) / spacing);
    if (!compressed) return linearTicks(range, count);
    const decades = (high - low) / Math.LN10;
    const factors = [[1, 2, 5], [1, 3]].find((some) => some.length * decades <= count * 1.3) ?? [1];
    const all = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => factors.map((factor) => factor * 10 ** power));
    return [0, ...all].filter((tick) => tick >= range[0] && tick <= range[1]);
  };
  return {
    range,
    compressed,
    ticks,
    pixel: (value) => pixels[0] + (warp(value) - low) * slope,
    value: (pixel) => unwarp(low + (pixel - pixels[0]) / slope),
  };
}

const spansDecades = ([low, high]) => low >= 0 && high > 10 * Math.max(low, 2);

// Whether nine tenths of every distribution would be squeezed into a third of a linear axis.
function hasLongTail(figure, [low, high]) {
  const bulk = (line) => line.points.find((point) => point[1] >= 0.9)?.[0] ?? high;
  return shownLines(figure).every((line) => bulk(line) - low < (high - low) / 3);
}

function horizontalScale(figure, zoomed, pixels) {
  const range = zoomed ?? extent(figure, 0);
  if (figure.kind === "time_series") return scale(range[0] < range[1] ? range : padded(range), pixels, false);
  if (figure.kind === "scatter") {
    const roomy = zoomed ?? [0, Math.max(range[1] * (range[1] > 100 ? 1.7 : 1.15), 1)];
    return scale(roomy, pixels, spansDecades(roomy) && range[1] > 100);
  }
  if (zoomed) return scale(zoomed, pixels, false);
  const compressed = spansDecades(range) && hasLongTail(figure, range);
  return scale(compressed ? [range[0] * 0.9, range[1] * 1.1] : padded(range), pixels, compressed);
}

function scales(figure, zoom, frame) {
  const x = horizontalScale(figure, zoom.x, [frame.left, frame.right]);
  const range = zoom.y ?? padded(extent(figure, 1, x.range), figure.from_zero);
  return { x, y: scale(range, [frame.bottom, frame.top], figure.spans_decades && spansDecades(range)) };
}
