//! Renders a report as one self-contained HTML file, with its style, scripts and data inline.

use std::io::{self, Write};

use askama::Template;

use super::figure::{Figure, TimeMarker};
use super::style::{GREY, STYLES};
use super::table::{self, Table};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = concat!(
    include_str!("scales.js"),
    include_str!("draw.js"),
    include_str!("export.js"),
    include_str!("pointer.js"),
    include_str!("page.js"),
);

/// The contents of an HTML report.
#[derive(Template)]
#[template(path = "page.html", config = "src/lab/report/page/askama.toml")]
pub struct Page {
    pub title: String,
    pub subtitle: String,
    /// What the results come to. If there is an answer, the verdict and the alerts go last.
    pub answer: Vec<String>,
    /// The outcome in one sentence, and whether it is good.
    pub verdict: Option<(String, bool)>,
    /// Warnings and circuit breaker actions.
    pub alerts: Vec<String>,
    pub sections: Vec<PageSection>,
    /// The range of the time axis in seconds. If it is `None`, each plot fits its data.
    pub span: Option<(f64, f64)>,
    pub marks: Vec<TimeMarker>,
}

/// A titled part of the page, with an entry in the navigation bar.
pub struct PageSection {
    title: &'static str,
    /// If there are several, a drop-down list selects one.
    views: Vec<PageView>,
}

impl PageSection {
    /// Omits empty views. A section without views is not rendered.
    pub fn new(title: &'static str, views: impl IntoIterator<Item = PageView>) -> Self {
        let filled = |view: &PageView| !(view.figures.is_empty() && view.tables.is_empty());
        Self { title, views: views.into_iter().filter(filled).collect() }
    }

    pub fn of(
        title: &'static str,
        figures: impl IntoIterator<Item = Figure>,
        tables: impl IntoIterator<Item = Table>,
    ) -> Self {
        Self::new(title, [PageView::new("", figures, tables)])
    }
}

/// The plots and tables that a section shows at one time, such as those of one flow.
pub struct PageView {
    name: String,
    figures: Vec<Figure>,
    tables: Vec<Table>,
}

impl PageView {
    pub fn new(
        name: &str,
        figures: impl IntoIterator<Item = Figure>,
        tables: impl IntoIterator<Item = Table>,
    ) -> Self {
        Self {
            name: name.into(),
            figures: figures.into_iter().filter(|figure| !figure.is_empty()).collect(),
            tables: tables.into_iter().filter(|table| !table.rows.is_empty()).collect(),
        }
    }
}

impl Page {
    pub fn write(mut self, output: &mut impl Write) -> io::Result<()> {
        self.sections.retain(|section| !section.views.is_empty());
        self.write_into(output)
    }

    /// Every figure, with the name of its view if its section has several.
    pub fn figures(&self) -> impl Iterator<Item = (&str, &Figure)> {
        self.sections.iter().flat_map(|section| {
            section.views.iter().flat_map(|view| {
                let name = if section.views.len() > 1 { view.name.as_str() } else { "" };
                view.figures.iter().map(move |figure| (name, figure))
            })
        })
    }

    fn unknown_note(&self) -> Option<String> {
        let views = self.sections.iter().flat_map(|section| &section.views);
        table::unknown_note(views.flat_map(|view| &view.tables))
    }
}
