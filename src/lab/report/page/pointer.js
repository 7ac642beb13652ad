// Pointer interaction with a plot: hovering shows values, and dragging zooms.

// In pixels: the maximum distance of a point whose value is shown, and the minimum drag that zooms.
const MAX_HOVER_DISTANCE = 24;
const MIN_DRAG = { x: 5, y: 24 };

const values = document.getElementById("values");
const readable = (value) => String(Number(value.toPrecision(Math.abs(value) >= 1e4 ? 7 : 4)));

// In a time series or a CDF: each line's point nearest to the pointer.
function readAcross(figure, { x }, [px]) {
  const at = x.value(px);
  const found = shownLines(figure).flatMap((line) => {
    const after = bisect(line.points, at);
    const pair = line.points.slice(Math.max(after - 1, 0), after + 1);
    const point = pair.sort((a, b) => Math.abs(a[0] - at) - Math.abs(b[0] - at))[0];
    const joined = line.stroke !== "dots" && pair.length === 2 && pair.every((end) => end[1] !== null);
    const near = joined || Math.abs(x.pixel(point[0]) - px) <= MAX_HOVER_DISTANCE;
    return point[1] !== null && near ? [{ line, point, name: line.name, text: readable(point[1]) }] : [];
  });
  const digits = clamp(3 - Math.floor(Math.log10(x.range[1] - x.range[0])), 0, 6);
  return { heading: `${figure.x_label}: ${at.toFixed(digits)}`, found };
}

// In a scatter: the nearest dot.
function readNearest(figure, { x, y }, [px, py]) {
  let best = { distance: MAX_HOVER_DISTANCE, found: [] };
  for (const line of shownLines(figure)) {
    line.points.forEach((point, index) => {
      const distance = Math.hypot(x.pixel(point[0]) - px, y.pixel(point[1]) - py);
      if (distance >= best.distance) return;
      const tag = line.tags[index];
      const entry = (name, value, margin) => {
        const text = readable(value) + (margin === null ? "" : ` ± ${readable(margin)}`);
        return { line, point, name, text };
      };
      const found = [
        entry(figure.y_label, point[1], tag.y_margin),
        entry(figure.x_label, point[0], tag.x_margin),
      ];
      best = { distance, heading: tag.name, found };
    });
  }
  return best;
}

function showValues(figure, drawing, overlay, pixel, event) {
  const { x, y, frame } = drawing;
  const scatter = figure.kind === "scatter";
  const { heading, found } = (scatter ? readNearest : readAcross)(figure, drawing, pixel);
  values.hidden = !found.length;
  if (!scatter) add(overlay, "path", { d: `M${pixel[0]} ${frame.top}V${frame.bottom}`, stroke: GREY });
  values.replaceChildren(heading ?? "");
  for (const { line, point, name, text } of found) {
    const place = { cx: x.pixel(point[0]), cy: clamp(y.pixel(point[1]), frame.top, frame.bottom) };
    add(overlay, "circle", { ...place, r: scatter ? 8 : 3.5, fill: "none", stroke: colourOf(line) });
    const [row, swatch, value] = ["div", "i", "b"].map((tag) => document.createElement(tag));
    swatch.style.background = colourOf(line);
    value.textContent = text;
    row.append(swatch, name, value);
    values.append(row);
  }
  const fits = event.clientX + values.offsetWidth + 32 < innerWidth;
  values.style.left = `${Math.max(event.clientX + (fits ? 16 : -16 - values.offsetWidth), 0)}px`;
  values.style.top = `${clamp(event.clientY + 12, 0, innerHeight - values.offsetHeight - 4)}px`;
}

// The pixel ranges of a drag. A horizontal drag has no `y`, so the vertical axis fits the data.
function dragged(from, to) {
  const covered = (axis) => [from[axis], to[axis]].sort((a, b) => a - b);
  const [x, y] = [covered(0), covered(1)];
  if (x[1] - x[0] < MIN_DRAG.x) return null;
  return { x, y: y[1] - y[0] >= MIN_DRAG.y ? y : null };
}

function showDrag({ frame }, overlay, { x, y }) {
  const [top, bottom] = y ?? [frame.top, frame.bottom];
  const box = { x: x[0], y: top, width: x[1] - x[0], height: bottom - top };
  add(overlay, "rect", { ...box, fill: colourOf({ colour: 0 }), "fill-opacity": 0.15 });
}

// `plot` has an `element`, a `figure` and its latest `drawing`. `zoomTo` is given ranges of values.
function followPointer(plot, zoomTo) {
  const overlay = add(null, "g", { "pointer-events": "none" });
  let start = null;
  const locate = (event) => {
    const { svg, frame } = plot.drawing;
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const pixel = [clamp(x, frame.left, frame.right), clamp(y, frame.top, frame.bottom)];
    return { pixel, inside: pixel[0] === x && pixel[1] === y };
  };
  const clear = () => {
    overlay.replaceChildren();
    values.hidden = true;
  };
  const on = (type, listener) => plot.element.addEventListener(type, listener);
  on("pointerdown", (event) => {
    const { pixel, inside } = locate(event);
    if (!inside || event.button !== 0) return;
    start = pixel;
    plot.element.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    clear();
    plot.drawing.svg.append(overlay);
    const { pixel, inside } = locate(event);
    const drag = start && dragged(start, pixel);
    if (drag) showDrag(plot.drawing, overlay, drag);
    else if (inside) showValues(plot.figure, plot.drawing, overlay, pixel, event);
  });
  on("pointerup", (event) => {
    const drag = start && dragged(start, locate(event).pixel);
    start = null;
    if (!drag) return;
    clear();
    const { x, y } = plot.drawing;
    const zoom = { x: drag.x.map(x.value), y: drag.y?.map(y.value).reverse() };
    // Past a millionth of a unit there is nothing more to see, and ticks would run together.
    if ([zoom.x, zoom.y].every((range) => !range || range[1] - range[0] > 1e-6)) zoomTo(zoom);
  });
  on("pointerleave", clear);
  on("pointercancel", () => {
    start = null;
    clear();
  });
}
