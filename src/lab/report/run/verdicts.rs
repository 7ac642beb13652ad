//! Presents the verdicts on a case's expectations: their counts and their table.

use serde::Serialize;

use crate::lab::analysis::{Summary, Verdict};
use crate::lab::report::number::{brief, counted, readable};
use crate::lab::report::table::{Cell, CellKind, Table};

/// Expectations, counted by their outcome.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct VerdictCount {
    pub held: usize,
    pub failed: usize,
    pub unknown: usize,
}

impl VerdictCount {
    pub fn of<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>) -> Self {
        let mut verdict_count = Self::default();
        for verdict in verdicts {
            match verdict.holds {
                Some(true) => verdict_count.held += 1,
                Some(false) => verdict_count.failed += 1,
                None => verdict_count.unknown += 1,
            }
        }
        verdict_count
    }

    /// Whether there were expectations, and none could be judged.
    pub fn is_unjudged(self) -> bool {
        self.held + self.failed == 0 && self.unknown > 0
    }

    /// How many of those judged failed, if any did.
    pub fn failure(self) -> Option<String> {
        let judged = counted(self.held + self.failed, "expectation");
        (self.failed > 0).then(|| format!("{} of {judged} failed", self.failed))
    }

    /// The counts as a sentence, and whether the run passed.
    pub fn verdict(self) -> Option<(String, bool)> {
        let Self { held, failed, unknown } = self;
        let mut sentence = match self.failure() {
            Some(failure) => failure + ".",
            None if self.is_unjudged() => {
                return Some(("No expectation could be judged.".into(), false));
            }
            None if held == 0 => return None,
            None => format!("{held} of {} held.", counted(held, "expectation")),
        };
        if unknown > 0 {
            sentence += &format!(" {unknown} more could not be judged from the logs.");
        }
        Some((sentence, failed == 0))
    }
}

pub fn table(summary: &Summary) -> Table {
    Table::of(
        "Expectations",
        &summary.expectations,
        &[
            ("verdict", "", &|found| match found.holds {
                Some(true) => Cell::new(CellKind::Holds, "holds"),
                Some(false) => Cell::new(CellKind::Fails, "FAILS"),
                None => Cell::text("unknown"),
            }),
            ("expected behaviour", "", &|found| Cell::text(&found.name)),
            ("metric", "", &|found| Cell::text(&found.metric)),
            ("value", "", &|found| value(found)),
            ("limit", "", &|found| Cell::text(bounds(found))),
        ],
    )
}

/// The measured value. It has six decimals if rounding would make a failing value look equal to its
/// limit.
pub fn value(verdict: &Verdict) -> Cell {
    let misleads =
        |value: &f64| verdict.holds == Some(false) && readable(*value) == readable(verdict.limit);
    match verdict.value.filter(misleads) {
        Some(value) => Cell::formatted(Some(format!("{value:.6}"))),
        None if verdict.value.is_some_and(|value| value.fract() == 0.0) => {
            Cell::formatted(verdict.value)
        }
        None => Cell::number(verdict.value),
    }
}

pub fn bounds(verdict: &Verdict) -> String {
    match (verdict.at_least, verdict.at_most) {
        (Some(low), Some(high)) => format!("{} to {}", brief(low), brief(high)),
        (Some(_), None) => format!("≥ {}", brief(verdict.limit)),
        (None, _) => format!("≤ {}", brief(verdict.limit)),
    }
}
