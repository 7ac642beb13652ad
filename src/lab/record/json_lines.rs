//! Reads a `.jsonl` event log: a header, then one event on each line.

use std::fmt::Display;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::header::{FORMAT, Header};
use super::input::{Input, ReadError};
use super::lines;
use super::packets::{LimitExceeded, MAX_PACKETS};
use super::writer::Gap;

/// A link's sample has a number for each packet, so a fast link makes long lines.
const MAX_LINE: usize = 16 << 20;

/// Passes each event to `take`. Returns the header, or `None` if the file is empty.
pub fn read<E: DeserializeOwned, Refusal: Display>(
    input: Input,
    warnings: &mut Vec<String>,
    mut take: impl FnMut(E) -> Result<(), Refusal>,
) -> Result<Option<Header>, ReadError> {
    let path = input.path.clone();
    let (mut header, mut events, mut unrecorded) = (None, 0, 0_u64);
    // The number of a truncated line. Only the last line may be truncated.
    let mut cut = None;
    lines::for_each(input, MAX_LINE, warnings, |line| {
        let fault = |problem: &dyn Display| ReadError::at(&path, line.number, problem);
        if let Some(number) = cut {
            return Err(ReadError::at(&path, number, "it is cut short: mend or remove it"));
        } else if header.is_none() {
            header = Some(parse_header(line.text).map_err(|problem| fault(&problem))?);
            return Ok(());
        }
        match serde_json::from_slice(line.text) {
            Ok(_) if events == MAX_PACKETS => return Err(fault(&LimitExceeded::Packets)),
            Ok(event) => take(event).map_err(|refusal| fault(&refusal))?,
            Err(error) if error.is_eof() => cut = Some(line.number),
            Err(error) => {
                let gap: Gap =
                    serde_json::from_slice(line.text).map_err(|_| fault(&reason(&error)))?;
                unrecorded = unrecorded.saturating_add(gap.unrecorded_lines);
            }
        }
        events += 1;
        Ok(())
    })?;
    if header.is_none() {
        warnings.push(format!("{} is empty, so what it would tell is unknown.", path.display()));
    }
    warnings.extend(cut.map(|number| lines::cut_warning(&path, number)));
    if unrecorded > 0 {
        let path = path.display();
        warnings.push(format!(
            "{path}: a slow disk cost the logs {unrecorded} lines, which may look like loss."
        ));
    }
    Ok(header)
}

fn parse_header(text: &[u8]) -> Result<Header, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let not_ours = |error| format!("it is not the header that tidewire writes: {}", reason(&error));
    match serde_json::from_slice::<Versioned>(text).map_err(not_ours)?.format {
        FORMAT => serde_json::from_slice(text).map_err(not_ours),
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
