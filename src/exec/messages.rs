//! The JSON messages of the `exec:` protocol. Rates are in bit/s, sizes in bytes and times in
//! seconds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::protocol::control::{Bounds, Decision};
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, Span, Tuning};

/// Raised only for a change that would break an existing controller.
const PROTOCOL_VERSION: u32 = 1;
/// Pacing rate / budget. It leaves room for headers and a large frame.
const DEFAULT_PACING_FACTOR: f64 = 1.5;
/// Long enough for a keyframe.
const DEFAULT_QUEUE_LIMIT: Span = Span::millis(100);
/// How much of a bad line an error quotes.
const MAX_QUOTED_CHARS: usize = 80;

/// The first line sent to a child: the flow's rate limits and tuning constants.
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
    pub fn new(bounds: Bounds, tuning: &'t Tuning) -> Self {
        let Bounds { min, start, max, priority } = bounds;
        Self { format: PROTOCOL_VERSION, min, start, max, priority, tuning }
    }
}

/// A line sent to a child after the first: an event, with the sender's current state.
#[derive(Serialize)]
pub struct Request {
    #[serde(flatten)]
    pub event: RequestEvent,
    /// The time since the flow started.
    pub time: Span,
    pub encoded_bytes: DataSize,
    pub sent_bytes: DataSize,
    pub queue_bytes: DataSize,
    pub queue_age: Span,
}

/// The event that a [`Request`] reports.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum RequestEvent {
    Feedback { packets: Vec<PacketMessage>, in_flight: DataSize, round_trip: Option<Span> },
    Report { loss: f64, expected: u64, round_trip: Option<Span> },
    Limit { rate: Rate },
    Capture { interval: Span },
    Wake,
    Pause,
    Resume,
}

/// One packet's entry in a `feedback` request.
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

pub fn json_line(message: &impl Serialize) -> String {
    serde_json::to_string(message).expect("all keys are strings") + "\n"
}

/// A child's response line. It is a complete decision: nothing carries over from the last one.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a budget")]
pub struct Response {
    budget: Rate,
    pacing: Option<Rate>,
    queue_limit: Option<Span>,
    /// The congestion window in bytes. It may be fractional, as most languages' arithmetic is.
    window: Option<f64>,
    /// In bytes, like the window.
    max_frame_size: Option<f64>,
    drop_after: Option<Span>,
    /// Whether the child wants a `capture` request for each picture.
    pub(super) captures: Option<bool>,
    padding: Option<Rate>,
    ecn: Option<Ecn>,
    /// When the child wants a `wake` request.
    pub(super) wake: Option<Span>,
    /// Frames that are captured before this time are skipped.
    pub(super) skip_until: Option<Span>,
    /// The names of the child's tuning constants. Only the first response's count.
    pub(super) tuning: Option<Vec<String>>,
    #[serde(default)]
    state: BTreeMap<String, StateValue>,
}

/// A variable of a child's state. A flag is logged as 0 or 1.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "a state variable must be a number, true or false")]
enum StateValue {
    Number(f64),
    Flag(bool),
}

impl Response {
    pub fn parse(line: &[u8]) -> Result<Self, String> {
        let invalid = |why: &dyn std::fmt::Display| {
            // The parser's error may also quote the line.
            let why: String = why.to_string().chars().take(3 * MAX_QUOTED_CHARS).collect();
            format!(
                "it answered {} ({}): print one JSON object for each line, such as \
                 {{\"budget\": 500000}}, and all else on stderr",
                quote(line),
                why.replace(char::is_control, " ")
            )
        };
        let response: Self = serde_json::from_slice(line).map_err(|error| invalid(&error))?;
        for (name, size) in
            [("window", response.window), ("max_frame_size", response.max_frame_size)]
        {
            if size.is_some_and(|bytes| bytes < 0.0) {
                return Err(invalid(&format!("the {name} is negative")));
            }
        }
        Ok(response)
    }

    pub fn decision(&self) -> Decision {
        let pacing = self.pacing.unwrap_or(self.budget * DEFAULT_PACING_FACTOR);
        Decision {
            window: self.window.map(|bytes| DataSize::bytes(bytes as u64)),
            max_frame_size: self.max_frame_size.map(|bytes| DataSize::bytes(bytes as u64)),
            drop_after: self.drop_after,
            padding: self.padding.unwrap_or_default(),
            ecn: self.ecn.unwrap_or_default(),
            ..Decision::new(self.budget, pacing, self.queue_limit.unwrap_or(DEFAULT_QUEUE_LIMIT))
        }
    }

    /// Raises the budget to the minimum, so that the default pacing rate can keep up with it.
    pub(super) fn with_min_budget(self, min: Rate) -> Self {
        Self { budget: self.budget.max(min), ..self }
    }

    pub(super) fn state(&self) -> ControllerState {
        let number = |value: StateValue| match value {
            StateValue::Number(number) => number,
            StateValue::Flag(flag) => flag.into(),
        };
        self.state.iter().map(|(name, &value)| (name.clone().into(), number(value))).collect()
    }
}

/// Quotes the start of a child's output, shortened to fit one line of a terminal.
pub fn quote(printed: &[u8]) -> String {
    let text = String::from_utf8_lossy(printed);
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(MAX_QUOTED_CHARS).collect();
    format!("`{start}{}`", if characters.next().is_some() { "…" } else { "" })
}
