//! Figures for print: each as SVG and PDF at the width of a paper's column, with its values as CSV.
//!
//! `plot` lays a [`Figure`] out as a `Drawing`, which `svg` and `pdf` only encode.

mod drawing;
mod font;
mod pdf;
mod plot;
mod scale;
mod svg;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use super::csv_writer::{self, CsvText};
use super::figure::Figure;
use super::files::{ReportError, write_atomically};
use super::page::Page;

/// File names stay well under the 255 bytes that file systems allow.
const MAX_NAME_CHARS: usize = 50;

/// Writes every figure of the page into `folder`, and returns their number.
pub fn write_figures(page: &Page, folder: &Path) -> Result<usize, ReportError> {
    let mut names = BTreeSet::new();
    for (view, figure) in page.figures() {
        let stem = file_stem(&format!("{view} {}", figure.title));
        let mut name = stem.clone();
        for number in 2.. {
            if names.insert(name.clone()) {
                break;
            }
            name = format!("{stem}-{number}");
        }
        let drawing = plot::draw(figure, page.span, &page.marks);
        write_atomically(folder, &format!("{name}.svg"), |file| svg::write(&drawing, file))?;
        write_atomically(folder, &format!("{name}.pdf"), |file| pdf::write(&drawing, file))?;
        write_atomically(folder, &format!("{name}.csv"), |file| write_values(figure, file))?;
    }
    Ok(names.len())
}

/// The title's words in lower case, joined by hyphens.
fn file_stem(title: &str) -> String {
    let words = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let stem = Vec::from_iter(words).join("-").to_lowercase();
    stem.chars().take(MAX_NAME_CHARS).collect()
}

/// Writes a row for each point that is drawn.
fn write_values(figure: &Figure, output: impl Write) -> io::Result<()> {
    let labels = [&figure.x_label, &figure.y_label].map(|label| csv_writer::escape_formula(label));
    let header = ["line", &labels[0], &labels[1], "point", "x margin", "y margin"];
    let rows = figure.shown_lines().flat_map(|line| {
        line.points.iter().enumerate().map(|(index, point)| {
            let tag = line.tags.get(index);
            let margins = tag.map_or((None, None), |tag| (tag.x_margin, tag.y_margin));
            (CsvText(&line.name), point, tag.map(|tag| CsvText(&tag.name)), margins)
        })
    });
    csv_writer::write(output, header, rows)
}
