//! Reads a `.jsonl` event log: a header, then one event on each line.

use std::fmt::Display;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::error::ReadError;
use super::header::{FORMAT, Header};
use super::input::InputFile;
use super::lines;
use super::packets::{LimitExceeded, MAX_PACKETS};
use super::writer::UnrecordedLines;

/// A link's sample has a number for each packet, so a fast link makes long lines.
const MAX_LINE_BYTES: usize = 16 << 20;

/// Passes each event to `take`. Returns the header, or `None` if the file is empty.
pub fn read<E: DeserializeOwned, Error: Display>(
    input: InputFile,
    warnings: &mut Vec<String>,
    mut take: impl FnMut(E) -> Result<(), Error>,
) -> Result<Option<Header>, ReadError> {
    let path = input.path.clone();
    let mut header = None;
    let mut events = 0;
    let mut unrecorded = 0_u64;
    // The number of a truncated line. Only the last line may be truncated.
    let mut truncated = None;
    lines::for_each(input, MAX_LINE_BYTES, warnings, |line| {
        let line_error = |problem: &dyn Display| ReadError::at_line(&path, line.number, problem);
        if let Some(number) = truncated {
            return Err(ReadError::at_line(&path, number, "it is cut short: repair or remove it"));
        } else if header.is_none() {
            header = Some(parse_header(line.text).map_err(|problem| line_error(&problem))?);
            return Ok(());
        }
        match serde_json::from_slice(line.text) {
            Ok(_) if events == MAX_PACKETS => return Err(line_error(&LimitExceeded::Packets)),
            Ok(event) => take(event).map_err(|error| line_error(&error))?,
            Err(error) if error.is_eof() => truncated = Some(line.number),
            Err(error) => {
                let gap: UnrecordedLines =
                    serde_json::from_slice(line.text).map_err(|_| line_error(&reason(&error)))?;
                unrecorded = unrecorded.saturating_add(gap.unrecorded_lines);
            }
        }
        events += 1;
        Ok(())
    })?;
    if header.is_none() {
        warnings
            .push(format!("{} is empty, so the metrics that need it are unknown.", path.display()));
    }
    warnings.extend(truncated.map(|number| lines::truncation_warning(&path, number)));
    if unrecorded > 0 {
        let path = path.display();
        warnings.push(format!(
            "{path}: {unrecorded} lines were dropped because the disk was slow. \
             This may look like packet loss."
        ));
    }
    Ok(header)
}

fn parse_header(text: &[u8]) -> Result<Header, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let invalid = |error| format!("it is not the header that tidewire writes: {}", reason(&error));
    match serde_json::from_slice::<Versioned>(text).map_err(invalid)?.format {
        FORMAT => serde_json::from_slice(text).map_err(invalid),
        other => Err(format!(
            "it has format {other}, and this tidewire reads {FORMAT}: use the version that wrote it"
        )),
    }
}

/// The parser's message without its position, which is relative to the line and not to the file.
fn reason(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.split(" at line ").next().unwrap_or_default().chars().take(300).collect()
}
