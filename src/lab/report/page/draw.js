// Draws a figure (figure.rs) as SVG. Style goes into attributes, so the SVG stands alone.
// Text enters only as text nodes: nothing here builds markup from strings.

const embedded = (element) => JSON.parse(element.textContent);

// From style.rs.
const STYLES = embedded(document.getElementById("styles"));
const CONTEXT_STYLE = embedded(document.getElementById("grey"));
const styleOf = (line) => (line.colour === null ? CONTEXT_STYLE : STYLES[line.colour % STYLES.length]);
const colourOf = (line) => `rgb(${styleOf(line).rgb})`;
const GREY = colourOf({ colour: null });
const ALARM = "#b3261e";
const INK = "#1c2430";
const FONT = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, fill: INK };
const MARGIN = { left: 62, right: 16, top: 8, bottom: 40 };
const LEGEND = { row: 18, sample: 22, gap: 16, longestName: 60 };
// With more points than this, labels would only clutter the plot.
const MAX_LABELS = 200;
const STROKES = {
  solid: { "stroke-width": 1.4 },
  marked: { "stroke-width": 1.4 },
  faint: { "stroke-width": 1, "stroke-opacity": 0.6 },
  area: { "stroke-width": 1.2 },
};
// Lower layers are drawn first.
const LAYERS = ["area", "faint", "solid", "marked", "dots"];

const tenths = (pixels) => Math.round(pixels * 10) / 10;

function add(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== undefined) element.textContent = text;
  parent?.append(element);
  return element;
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT["font-size"]}px ${FONT["font-family"]}`;

// Returns the height that it takes.
function drawLegend(svg, figure, width, forPaper) {
  let [x, y] = [MARGIN.left, LEGEND.row / 2];
  figure.lines.forEach((line, index) => {
    if (forPaper && line.hidden) return;
    const cut = line.name.length > LEGEND.longestName;
    const name = cut ? `${[...line.name].slice(0, LEGEND.longestName).join("")}…` : line.name;
    const length = LEGEND.sample + 5 + ruler.measureText(name).width;
    if (x > MARGIN.left && x + length > width) [x, y] = [MARGIN.left, y + LEGEND.row];
    const entry = add(svg, "g", { class: "legend", "data-line": index, opacity: line.hidden ? 0.5 : 1 });
    add(entry, "rect", { x, y: y - LEGEND.row / 2, width: length, height: LEGEND.row, fill: "#fff" });
    if (line.stroke !== "dots") drawStroke(entry, figure, line, [[[x, y], [x + LEGEND.sample, y]]], y + 6);
    if (["dots", "marked"].includes(line.stroke)) drawDot(entry, line, x + LEGEND.sample / 2, y, 4);
    const decoration = line.hidden ? "line-through" : "none";
    add(entry, "text", { x: x + LEGEND.sample + 5, y: y + 4, "text-decoration": decoration }, name);
    x += length + LEGEND.gap;
  });
  return y + LEGEND.row / 2;
}

function drawAxes(svg, figure, frame, x, y) {
  const rule = (d, stroke) => add(svg, "path", { d, stroke, fill: "none" });
  const label = (tick) => (Math.abs(tick) >= 1e6 ? tick.toExponential() : String(tick));
  for (const tick of y.ticks(32)) {
    const at = tenths(y.pixel(tick));
    rule(`M${frame.left} ${at}H${frame.right}`, "#e8ebef");
    add(svg, "text", { x: frame.left - 7, y: at + 4, "text-anchor": "end" }, label(tick));
  }
  for (const tick of x.ticks(60)) {
    const at = tenths(x.pixel(tick));
    rule(`M${at} ${frame.bottom}v4`, INK);
    add(svg, "text", { x: at, y: frame.bottom + 17, "text-anchor": "middle" }, label(tick));
  }
  rule(`M${frame.left} ${frame.top}V${frame.bottom}H${frame.right}`, INK);
  const titled = (text, axis) => (axis.compressed ? `${text}, log scale` : text);
  const centred = (transform, text) => add(svg, "text", { transform, "text-anchor": "middle" }, text);
  centred(`translate(${(frame.left + frame.right) / 2} ${frame.bottom + 34})`, titled(figure.x_label, x));
  centred(`translate(13 ${(frame.top + frame.bottom) / 2}) rotate(-90)`, titled(figure.y_label, y));
}

// Each segment is a list of pixel positions without a gap.
function drawStroke(parent, figure, line, segments, floor) {
  const colour = colourOf(line);
  // The step of no length makes a lone point show.
  const trace = (segment) => `M${segment.map((pixel) => pixel.map(tenths).join(" ")).join("L")}h0`;
  if (line.stroke === "area") {
    const closed = (segment) => `${trace(segment)}V${tenths(floor)}H${tenths(segment[0][0])}Z`;
    add(parent, "path", { d: segments.map(closed).join(""), fill: colour, "fill-opacity": 0.16 });
  }
  const pen = { fill: "none", stroke: colour, "stroke-linejoin": "round", "stroke-linecap": "round" };
  // When the colours repeat, dashes tell the lines apart.
  if (line.colour >= STYLES.length) pen["stroke-dasharray"] = "4 4";
  else if (figure.dashed) pen["stroke-dasharray"] = styleOf(line).dashes.map((length) => length * 2).join(" ") || "none";
  add(parent, "path", { d: segments.map(trace).join(""), ...pen, ...STROKES[line.stroke] });
}

// The shape follows the colour, so that dots differ in black and white too.
function drawDot(parent, line, x, y, size) {
  const { corners, turn } = styleOf(line);
  const radius = corners > 4 ? size : size * 1.3;
  const points = Array.from({ length: corners }, (_, corner) => {
    const angle = 2 * Math.PI * (corner / corners + turn);
    return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)].map(tenths).join(",");
  });
  add(parent, "polygon", { points: points.join(" "), fill: colourOf(line), "fill-opacity": 0.85 });
}

function drawDots(parent, line, x, y) {
  line.points.forEach(([px, py], index) => {
    if (py === null || px < x.range[0] || px > x.range[1]) return;
    const tag = line.tags?.[index];
    if (tag) {
      const [dx, dy] = [tag.x_margin ?? 0, tag.y_margin ?? 0];
      const across = `M${x.pixel(px - dx)} ${y.pixel(py)}H${x.pixel(px + dx)}`;
      const upright = `M${x.pixel(px)} ${y.pixel(py - dy)}V${y.pixel(py + dy)}`;
      add(parent, "path", { d: across + upright, stroke: colourOf(line), "stroke-opacity": 0.6 });
    }
    drawDot(parent, line, x.pixel(px), y.pixel(py), tag ? 4.5 : 2);
  });
}

function drawLine(parent, figure, line, x, y) {
  if (line.stroke === "dots" || line.points.length === 1) return drawDots(parent, line, x, y);
  const [first, last] = x.range.map((value) => bisect(line.points, value));
  const segments = [[]];
  for (const [px, py] of line.points.slice(Math.max(first - 1, 0), last + 1)) {
    if (py === null) segments.push([]);
    else segments.at(-1).push([x.pixel(px), y.pixel(py)]);
  }
  drawStroke(parent, figure, line, segments.filter((segment) => segment.length), y.pixel(0));
  if (line.stroke === "marked") drawDots(parent, line, x, y);
}

// Names each dot of a scatter where the name covers no other name and no dot.
function drawLabels(parent, figure, frame, x, y) {
  const dots = shownLines(figure).flatMap((line) =>
    line.points.map(([px, py], index) => ({ px: x.pixel(px), py: y.pixel(py), ...line.tags[index] })),
  );
  if (dots.length > MAX_LABELS) return;
  const taken = dots.map(({ px, py }) => [px - 4, py - 4, px + 4, py + 4]);
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const free = (box) =>
    box[0] > frame.left && box[2] < frame.right && !taken.some((other) => overlap(box, other));
  for (const { px, py, label } of dots.filter((dot) => dot.label)) {
    const width = ruler.measureText(label).width;
    const corners = [[px + 5, py - 14], [px + 5, py + 2], [px - 5 - width, py - 14], [px - 5 - width, py + 2]];
    const box = corners.map(([left, top]) => [left, top, left + width, top + 12]).find(free);
    if (!box) continue;
    taken.push(box);
    add(parent, "text", { x: tenths(box[0]), y: tenths(box[3] - 2), "font-size": 11, fill: "#5d6877" }, label);
  }
}

function drawMarks(parent, marks, frame, x) {
  let free = -Infinity;
  for (const mark of marks) {
    const at = tenths(x.pixel(mark.at_s));
    if (at < frame.left || at > frame.right) continue;
    const d = `M${at} ${frame.top}V${frame.bottom}`;
    add(parent, "path", { d, stroke: ALARM, "stroke-dasharray": "2 3" });
    if (at < free) continue;
    const transform = `translate(${at + (at + 14 < frame.right ? 12 : -4)} ${frame.top + 2}) rotate(-90)`;
    const halo = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
    add(parent, "text", { transform, "text-anchor": "end", fill: ALARM, "font-size": 11, ...halo }, mark.name);
    free = at + 13;
  }
}

let drawings = 0;

// `zoom` may hold a range for `x` and one for `y`. Returns the SVG, with its frame and scales.
function draw(figure, { width, zoom, marks, forPaper }) {
  const svg = add(null, "svg", { ...FONT, role: "img", "aria-label": figure.title });
  const paper = add(svg, "rect", { width, fill: "#fff" });
  const top = drawLegend(svg, figure, width, forPaper) + MARGIN.top;
  const depth = figure.kind === "scatter" ? 260 : figure.wide || figure.kind === "sweep" ? 220 : 170;
  const frame = { left: MARGIN.left, right: width - MARGIN.right, top, bottom: top + depth };
  const height = frame.bottom + MARGIN.bottom;
  paper.setAttribute("height", height);
  for (const [key, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) {
    svg.setAttribute(key, value);
  }
  const { x, y } = scales(figure, zoom, frame);
  drawAxes(svg, figure, frame, x, y);
  const id = `frame-${++drawings}`;
  const opening = { x: frame.left, y: top - 4, width: frame.right - frame.left, height: depth + 8 };
  add(add(svg, "clipPath", { id }), "rect", opening);
  const inside = add(svg, "g", { class: "lines", "clip-path": `url(#${id})` });
  const layer = (line) => LAYERS.indexOf(line.stroke);
  for (const line of shownLines(figure).sort((a, b) => layer(a) - layer(b))) drawLine(inside, figure, line, x, y);
  if (figure.kind === "scatter") drawLabels(inside, figure, frame, x, y);
  if (figure.kind === "time_series") drawMarks(svg, marks, frame, x);
  return { svg, frame, x, y };
}
