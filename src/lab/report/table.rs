//! The data model of a table, and its rendering for the terminal. The page renders the same tables
//! as HTML.

use std::fmt::{self, Display};

use super::number::readable;

/// The symbol for a value that cannot be computed from the logs.
const UNKNOWN: &str = "?";

/// What a cell holds, which decides its alignment and its colour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    Text,
    Number,
    Unknown,
    Holds,
    Fails,
}

impl CellKind {
    /// Its class in the page's style sheet.
    pub fn class(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Number => "number",
            Self::Unknown => "unknown",
            Self::Holds => "holds",
            Self::Fails => "fails",
        }
    }
}

/// One cell of a table.
#[derive(Debug, Clone, PartialEq)]
pub struct Cell {
    pub text: String,
    pub kind: CellKind,
    /// A relative URL.
    pub link: Option<String>,
}

impl Cell {
    pub fn new(kind: CellKind, text: impl Display) -> Self {
        Self { text: text.to_string(), kind, link: None }
    }

    pub fn text(text: impl Display) -> Self {
        Self::new(CellKind::Text, text)
    }

    /// A value that is already formatted, or the symbol for unknown.
    pub fn formatted(text: Option<impl Display>) -> Self {
        text.map_or(Self::new(CellKind::Unknown, UNKNOWN), |text| Self::new(CellKind::Number, text))
    }

    pub fn number(value: Option<f64>) -> Self {
        Self::formatted(value.filter(|value| !value.is_nan()).map(readable))
    }

    pub fn percent(share: Option<f64>) -> Self {
        Self::number(share.map(|share| share * 100.0))
    }

    /// The cell for a column that does not apply to the row.
    pub fn blank() -> Self {
        Self::new(CellKind::Number, "")
    }
}

/// A column's name, its unit, and a function that makes its cell for an item.
pub type Column<'a, T> = (&'a str, &'a str, &'a dyn Fn(&T) -> Cell);

/// The heading of a column.
#[derive(Debug, Clone, PartialEq)]
pub struct ColumnHeader {
    pub name: String,
    pub unit: String,
    /// The column is aligned to the right.
    pub numeric: bool,
}

/// A titled table, with notes below it.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub title: String,
    pub headers: Vec<ColumnHeader>,
    pub rows: Vec<Vec<Cell>>,
    pub notes: Vec<String>,
}

impl Table {
    /// A row for each item. A column of nothing but blanks is left out.
    pub fn of<T>(title: &str, items: &[T], columns: &[Column<T>]) -> Self {
        let mut headers = Vec::new();
        let mut rows = vec![Vec::new(); items.len()];
        for &(name, unit, cell) in columns {
            let cells: Vec<Cell> = items.iter().map(cell).collect();
            if cells.iter().any(|cell| !cell.text.is_empty()) {
                let numeric = cells
                    .iter()
                    .all(|cell| matches!(cell.kind, CellKind::Number | CellKind::Unknown));
                headers.push(ColumnHeader { name: name.into(), unit: unit.into(), numeric });
                rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
            }
        }
        Self { title: title.into(), headers, rows, notes: Vec::new() }
    }

    /// A row for each name and its value.
    pub fn of_facts(title: &str, facts: &[(&str, String)]) -> Self {
        let name: Column<(&str, String)> = ("item", "", &|fact| Cell::text(fact.0));
        Self::of(title, facts, &[name, ("value", "", &|fact| Cell::text(&fact.1))])
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn has_unknowns(&self) -> bool {
        self.rows.iter().flatten().any(|cell| cell.kind == CellKind::Unknown)
    }
}

/// In aligned columns for a terminal, with an empty line before. A table without rows is nothing.
impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        let mut lines: Vec<Vec<String>> = vec![
            self.headers.iter().map(|header| header.name.clone()).collect(),
            self.headers.iter().map(|header| header.unit.clone()).collect(),
        ];
        lines.retain(|line| line.iter().any(|text| !text.is_empty()));
        lines.extend(
            self.rows.iter().map(|row| row.iter().map(|c| escape_controls(&c.text)).collect()),
        );
        let widths: Vec<usize> = (0..self.headers.len())
            .map(|column| lines.iter().map(|line| line[column].chars().count()).fold(0, usize::max))
            .collect();
        writeln!(f, "\n{}", escape_controls(&self.title))?;
        for line in lines {
            let cells =
                line.iter().zip(&widths).zip(&self.headers).map(|((text, &width), header)| {
                    if header.numeric {
                        format!("  {text:>width$}")
                    } else {
                        format!("  {text:width$}")
                    }
                });
            writeln!(f, "{}", cells.collect::<String>().trim_end())?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "  {}", escape_controls(note)))
    }
}

/// Explains the symbol for an unknown value, if any of the tables has one.
pub fn unknown_note<'a>(tables: impl IntoIterator<Item = &'a Table>) -> Option<String> {
    let needed = tables.into_iter().any(Table::has_unknowns);
    needed.then(|| format!("{UNKNOWN} marks a value that cannot be computed from the logs."))
}

/// The tables for a terminal, and under them each closing sentence on a line.
pub fn render_text(tables: &[Table], sentences: impl Iterator<Item = String>) -> String {
    let closing: String = unknown_note(tables)
        .into_iter()
        .chain(sentences)
        .map(|s| escape_controls(&s) + "\n")
        .collect();
    let gap = if closing.is_empty() { "" } else { "\n" };
    tables.iter().map(Table::to_string).collect::<String>() + gap + &closing
}

/// Escapes control characters, so that text from a file cannot control the terminal.
pub fn escape_controls(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_and_unknown_is_not_zero() {
        let table = Table::of(
            "Rates",
            &[("a\u{1b}[2J", Some(1500.0)), ("b", None), ("c", Some(0.0))],
            &[
                ("flow", "", &|item| Cell::text(item.0)),
                ("unused", "", &|_| Cell::blank()),
                ("sent", "kbit/s", &|item| Cell::number(item.1)),
            ],
        );
        let lines = [
            "",
            "Rates",
            "  flow          sent",
            "              kbit/s",
            "  a\\u{1b}[2J    1500",
            "  b                ?",
            "  c                0",
        ];
        assert_eq!(table.to_string().lines().collect::<Vec<_>>(), lines);
        assert!(unknown_note([&table]).is_some());
    }
}
