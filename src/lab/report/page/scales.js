// Chooses the ticks of a figure's axes, and fits the vertical axis to what a zoom or the legend leaves.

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

// The lowest and highest of the shown values, among points within `xRange`.
function extent(figure, xRange) {
  let [low, high] = [Infinity, -Infinity];
  for (const [x, y] of shownLines(figure).flatMap((line) => line.points)) {
    if (y === null || x < xRange[0] || x > xRange[1]) continue;
    [low, high] = [Math.min(low, y), Math.max(high, y)];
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

// `figure.ranges` is from axis_range.rs. It holds until the reader zooms, or hides or shows a line.
function scales(figure, zoom, frame) {
  const [wholeX, wholeY] = figure.ranges;
  const x = scale(zoom.x ?? [wholeX.low, wholeX.high], [frame.left, frame.right], !zoom.x && wholeX.is_logarithmic);
  const isWhole = !zoom.x && !figure.isEdited;
  const range = zoom.y ?? (isWhole ? [wholeY.low, wholeY.high] : padded(extent(figure, x.range), figure.from_zero));
  return { x, y: scale(range, [frame.bottom, frame.top], figure.spans_decades && spansDecades(range)) };
}
