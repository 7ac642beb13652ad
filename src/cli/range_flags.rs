//! `--from` and `--to`: the part of a run that is analysed.

use clap::Args;

use super::failure::Failure;
use crate::lab::analysis::TimeRange;
use crate::protocol::model::Span;

/// The flags of a time range.
#[derive(Debug, Args)]
pub struct RangeFlags {
    /// Start the analysis this many seconds after the first packet sent, to drop a warm-up
    #[arg(long, value_name = "S", value_parser = non_negative_span, allow_negative_numbers = true)]
    from: Option<Span>,
    /// End the analysis this many seconds after the first packet sent
    #[arg(long, value_name = "S", value_parser = non_negative_span, allow_negative_numbers = true)]
    to: Option<Span>,
}

impl RangeFlags {
    pub fn range(&self) -> Result<TimeRange, Failure> {
        if self.to.is_some_and(|to| to <= self.from.unwrap_or_default()) {
            return Err(Failure::usage("--to must be later than --from, which is 0 unless given"));
        }
        Ok(TimeRange { from: self.from, to: self.to })
    }
}

fn non_negative_span(text: &str) -> Result<Span, String> {
    let span: Span = text.parse().map_err(|error| format!("{error}"))?;
    if span < Span::ZERO {
        return Err("it counts from the first packet, so it cannot be negative".into());
    }
    Ok(span)
}
