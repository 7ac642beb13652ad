//! Writes CSV, escaping text that a spreadsheet would evaluate as a formula.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

/// A cell of text. One that a spreadsheet would run as a formula gets an apostrophe in front.
#[derive(Debug, Clone, Copy)]
pub struct CsvText<T>(pub T);

impl<T: AsRef<str>> Serialize for CsvText<T> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&escape_formula(self.0.as_ref()))
    }
}

/// The text as a [`CsvText`] cell holds it.
pub fn escape_formula(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula { format!("'{text}").into() } else { text.into() }
}

/// Writes the header, even if no row follows. A row is a tuple, which may contain arrays.
pub fn write<'a>(
    output: impl Write,
    header: impl IntoIterator<Item = &'a str>,
    rows: impl IntoIterator<Item = impl Serialize>,
) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(output);
    writer.write_record(header)?;
    for row in rows {
        writer.serialize(row)?;
    }
    writer.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_a_formula_and_numbers_stay_numbers() {
        let texts = ["=1+1", " @sum", "-x", "\t+1", "a,\"b\"", "gcc"];
        let mut bytes = Vec::new();
        write(&mut bytes, ["name", "value"], texts.map(|text| (CsvText(text), -1.5))).unwrap();
        assert_eq!(
            String::from_utf8(bytes).unwrap(),
            "name,value\n'=1+1,-1.5\n' @sum,-1.5\n'-x,-1.5\n'\t+1,-1.5\n\"a,\"\"b\"\"\",-1.5\ngcc,-1.5\n"
        );
    }
}
