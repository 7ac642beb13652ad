// Saves a figure as SVG, and a figure's or a table's values as CSV.

// In pixels. At a paper's full and single column widths, the text comes out at about 8 points.
const PAPER_WIDTH = { wide: 760, half: 400 };

function save(title, extension, type, content) {
  const link = document.createElement("a");
  const name = title.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-") ?? "figure";
  link.download = `${name}.${extension}`;
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function saveSvg(figure, zoom, marks) {
  const width = figure.wide ? PAPER_WIDTH.wide : PAPER_WIDTH.half;
  const { svg } = draw(figure, { width, zoom, marks, forPaper: true });
  // XML cannot hold control characters, even escaped.
  const xml = new XMLSerializer().serializeToString(svg).replace(/[\x00-\x08\x0b-\x1f]/g, "\ufffd");
  save(figure.title, "svg", "image/svg+xml", `<?xml version="1.0" encoding="UTF-8"?>\n${xml}\n`);
}

// Text that a spreadsheet would run as a formula gets an apostrophe in front, as in csv_writer.rs.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^\s*[=+\-@]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveCsv(title, rows) {
  save(title, "csv", "text/csv", rows.map((row) => `${row.map(csvCell).join(",")}\n`).join(""));
}

// A row for each point of the shown lines within `xRange`.
function saveFigureCsv(figure, xRange) {
  const tagged = ["scatter", "sweep"].includes(figure.kind) ? ["point", "x margin", "y margin"] : [];
  const rows = [["line", figure.x_label, figure.y_label, ...tagged]];
  for (const line of shownLines(figure)) {
    line.points.forEach((point, index) => {
      if (point[0] < xRange[0] || point[0] > xRange[1]) return;
      const tag = line.tags?.[index];
      rows.push([line.name, ...point, ...(tag ? [tag.name, tag.x_margin, tag.y_margin] : [])]);
    });
  }
  saveCsv(figure.title, rows);
}

function saveTableCsv(element) {
  const value = (cell) => (cell.className === "unknown" ? null : cell.textContent.trim());
  const rows = [...element.querySelectorAll("tr")].map((row) => [...row.cells].map(value));
  saveCsv(element.querySelector("h3").textContent, rows);
}
