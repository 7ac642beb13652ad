//! What is said to a child, and what it says back. Rates are bit/s, sizes bytes and times seconds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::protocol::control::{Bounds, Decision};
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, Span, Tuning};

/// It changes only if a child written for an earlier one would go wrong.
const FORMAT: u32 = 1;
/// The pacer's rate over the budget, unless it is given: room for headers and a large frame.
const PACING_FACTOR: f64 = 1.5;
/// Unless it is given. A keyframe fits.
const QUEUE_LIMIT: Span = Span::millis(100);
/// How much of a bad line an error quotes, in characters.
const QUOTED: usize = 80;

/// The first line.
#[derive(Serialize)]
#[serde(tag = "type", rename = "start")]
pub struct StartMessage<'t> {
    format: u32,
    min: Rate,
    start: Rate,
    max: Rate,
    priority: f64,
    tuning: &'t Tuning,
}

impl<'t> StartMessage<'t> {
    pub fn line(bounds: Bounds, tuning: &'t Tuning) -> String {
        let Bounds { min, start, max, priority } = bounds;
        line(&Self { format: FORMAT, min, start, max, priority, tuning })
    }
}

/// Every later line.
#[derive(Serialize)]
pub struct Request {
    #[serde(flatten)]
    pub news: RequestEvent,
    /// From the flow's start.
    pub time: Span,
    pub encoded_bytes: DataSize,
    pub sent_bytes: DataSize,
    pub queue_bytes: DataSize,
    pub queue_age: Span,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum RequestEvent {
    Feedback { packets: Vec<PacketMessage>, in_flight: DataSize, round_trip: Option<Span> },
    Report { loss: f64, expected: u64, round_trip: Option<Span> },
    Limit { rate: Rate },
    Wake,
    Pause,
    Resume,
}

#[derive(Serialize)]
pub struct PacketMessage {
    pub number: u64,
    pub payload: DataSize,
    pub wire: DataSize,
    pub sent: Span,
    pub fate: &'static str,
    pub arrived: Option<Span>,
    pub marked: bool,
}

pub fn line(message: &impl Serialize) -> String {
    serde_json::to_string(message).expect("its keys are all text") + "\n"
}

/// A whole decision: nothing carries over from the answer before.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a budget")]
pub struct Response {
    budget: Rate,
    pacing: Option<Rate>,
    queue_limit: Option<Span>,
    /// In bytes. It may have a fraction, as most languages' arithmetic leaves one.
    window: Option<f64>,
    padding: Option<Rate>,
    ecn: Option<Ecn>,
    /// The time at which to be asked again, though nothing has happened.
    pub(super) wake: Option<Span>,
    /// The time before which pictures are skipped.
    pub(super) skip_until: Option<Span>,
    #[serde(default)]
    state: BTreeMap<String, f64>,
}

impl Response {
    pub fn read(line: &[u8]) -> Result<Self, String> {
        let refuse = |why: &dyn std::fmt::Display| {
            // The reason may quote the line too.
            let why: String = why.to_string().chars().take(3 * QUOTED).collect();
            format!(
                "it answered {} ({}): print one JSON object for each line, such as \
                 {{\"budget\": 500000}}, and all else on stderr",
                quote(line),
                why.replace(char::is_control, " ")
            )
        };
        let answer: Self = serde_json::from_slice(line).map_err(|error| refuse(&error))?;
        if answer.window.is_some_and(|bytes| bytes < 0.0) {
            return Err(refuse(&"the window is negative"));
        }
        Ok(answer)
    }

    pub fn decision(&self) -> Decision {
        let pacing = self.pacing.unwrap_or(self.budget * PACING_FACTOR);
        Decision {
            window: self.window.map(|bytes| DataSize::bytes(bytes as u64)),
            padding: self.padding.unwrap_or_default(),
            ecn: self.ecn.unwrap_or_default(),
            ..Decision::new(self.budget, pacing, self.queue_limit.unwrap_or(QUEUE_LIMIT))
        }
    }

    /// Raises a budget under the minimum, so that the pacing which follows from it keeps up.
    pub(super) fn at_least(self, least: Rate) -> Self {
        Self { budget: self.budget.max(least), ..self }
    }

    pub(super) fn state(&self) -> ControllerState {
        self.state.iter().map(|(name, value)| (name.clone().into(), *value)).collect()
    }
}

/// The start of what a child printed, fit for one line of a terminal.
pub fn quote(printed: &[u8]) -> String {
    let text = String::from_utf8_lossy(printed);
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(QUOTED).collect();
    format!("`{start}{}`", if characters.next().is_some() { "…" } else { "" })
}
