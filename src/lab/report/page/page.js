// Sets up the page: draws the visible plots, and zooms their time axes together.

const span = embedded(document.getElementById("span"));
const marks = embedded(document.getElementById("marks"));
const reset = document.getElementById("reset");

const plots = [...document.querySelectorAll("figure")].map((holder) => ({
  holder,
  element: holder.querySelector(".plot"),
  figure: { ...embedded(holder.querySelector("script")), ranges: embedded(holder.querySelector(".ranges")) },
  zoom: {},
  drawing: null,
}));
const isTimeSeries = (plot) => plot.figure.kind === "time_series";
const zoomOf = (plot) => ({ x: plot.zoom.x ?? (isTimeSeries(plot) ? span : null), y: plot.zoom.y });

function redraw(some) {
  // Reading every width first spares a layout of the page for each figure.
  const widths = some.map((plot) => plot.element.clientWidth);
  some.forEach((plot, index) => {
    if (widths[index] === 0) return;
    plot.drawing = draw(plot.figure, { width: Math.max(widths[index], 280), zoom: zoomOf(plot), marks });
    plot.element.replaceChildren(plot.drawing.svg);
  });
  reset.hidden = !plots.some((plot) => plot.zoom.x);
}

function zoomTo(plot, zoom) {
  const linked = isTimeSeries(plot) ? plots.filter(isTimeSeries) : [plot];
  for (const other of linked) other.zoom = other === plot ? zoom : { x: zoom.x };
  redraw(linked);
}

function unzoom() {
  for (const plot of plots) plot.zoom = {};
  redraw(plots);
}

for (const plot of plots) {
  const { holder, element, figure } = plot;
  followPointer(plot, (zoom) => zoomTo(plot, zoom));
  element.addEventListener("click", (event) => {
    const line = figure.lines[event.target.closest(".legend")?.dataset.line];
    if (!line) return;
    line.hidden = !line.hidden;
    figure.isEdited = true;
    redraw([plot]);
  });
  element.addEventListener("dblclick", (event) => event.target.closest(".legend") || zoomTo(plot, {}));
  holder.querySelector(".svg").addEventListener("click", () => saveSvg(figure, zoomOf(plot), marks));
  holder.querySelector(".csv").addEventListener("click", () => saveFigureCsv(figure, plot.drawing.x.range));
}

for (const table of document.querySelectorAll(".table")) {
  table.querySelector(".csv").addEventListener("click", () => saveTableCsv(table));
}

for (const choice of document.querySelectorAll("select")) {
  choice.addEventListener("change", () => {
    const views = choice.closest("section").querySelectorAll(".view");
    views.forEach((view, index) => (view.hidden = index !== choice.selectedIndex));
    // Without a span, the views have times of their own, and a zoom does not carry over.
    if (span) redraw(plots);
    else unzoom();
  });
}

reset.addEventListener("click", unzoom);
addEventListener("resize", () => redraw(plots));
redraw(plots);
