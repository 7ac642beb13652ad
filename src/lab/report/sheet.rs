//! Writes CSV, escaping text that a spreadsheet would evaluate as a formula.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

/// A cell of text. One that a spreadsheet would run as a formula gets an apostrophe in front.
#[derive(Debug, Clone, Copy)]
pub struct Text<T>(pub T);

impl<T: AsRef<str>> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&defused(self.0.as_ref()))
    }
}

/// The text as a [`Text`] cell holds it.
pub fn defused(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula { format!("'{text}").into() } else { text.into() }
}

/// Writes the header, even if no row follows. A row is a tuple, which may contain arrays.
pub fn write<'a>(
    output: impl Write,
    head: impl IntoIterator<Item = &'a str>,
    rows: impl IntoIterator<Item = impl Serialize>,
) -> io::Result<()> {
    let mut sheet = csv::WriterBuilder::new().has_headers(false).from_writer(output);
    sheet.write_record(head)?;
    for row in rows {
        sheet.serialize(row)?;
    }
    sheet.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_a_formula_and_numbers_stay_numbers() {
        let texts = ["=1+1", " @sum", "-x", "\t+1", "a,\"b\"", "gcc"];
        let mut bytes = Vec::new();
        write(&mut bytes, ["name", "value"], texts.map(|text| (Text(text), -1.5))).unwrap();
        assert_eq!(
            String::from_utf8(bytes).unwrap(),
            "name,value\n'=1+1,-1.5\n' @sum,-1.5\n'-x,-1.5\n'\t+1,-1.5\n\"a,\"\"b\"\"\",-1.5\ngcc,-1.5\n"
        );
    }
}
