//! The settings of a case's media flow: a video stream with its audio, from a sender to a receiver.

use serde::{Deserialize, Serialize};

use crate::lab::path::{ClockSettings, Route};
use crate::protocol::model::{Direction, ReceiverSettings, SenderSettings, Span};

/// One media flow: a `[[flow]]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowSettings {
    pub direction: Direction,
    /// The number, from 1, of an earlier flow whose endpoints carry this one in the opposite
    /// direction. The two must have the same start, stop, route and clocks.
    pub answers: Option<usize>,
    pub start: Span,
    /// See [`Case::stop_time`](super::Case::stop_time).
    pub stop: Option<Span>,
    /// Each is `[from, to]`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pauses: Vec<Pause>,
    /// As [`Route::via`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub via: Vec<String>,
    /// As [`Route::delay`].
    pub delay: Option<Span>,
    pub audio: bool,
    /// The controller is part of the case, so the choice of a controller for the run does not
    /// affect it.
    pub keep_controller: bool,
    /// The time from a frame's capture until it leaves the encoder, in virtual time.
    pub encoding_time: Span,
    pub sender_clock: ClockSettings,
    pub receiver_clock: ClockSettings,
    pub sender: SenderSettings,
    pub receiver: ReceiverSettings,
}

impl Default for FlowSettings {
    fn default() -> Self {
        Self {
            direction: Direction::Forward,
            answers: None,
            start: Span::ZERO,
            stop: None,
            pauses: Vec::new(),
            via: Vec::new(),
            delay: None,
            audio: true,
            keep_controller: false,
            // About what VP8 takes for a CIF frame on one core.
            encoding_time: Span::millis(3),
            sender_clock: ClockSettings::default(),
            receiver_clock: ClockSettings::default(),
            sender: SenderSettings::default(),
            receiver: ReceiverSettings::default(),
        }
    }
}

impl FlowSettings {
    pub fn route(&self) -> Route {
        Route { via: self.via.clone(), delay: self.delay }
    }
}

/// A period in which the flow sends RTCP but no media (RFC 8867 §5.8).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Span>", into = "[Span; 2]")]
pub struct Pause {
    pub from: Span,
    pub to: Span,
}

impl TryFrom<Vec<Span>> for Pause {
    type Error = &'static str;

    fn try_from(times: Vec<Span>) -> Result<Self, Self::Error> {
        match times[..] {
            [from, to] if from < to => Ok(Self { from, to }),
            _ => Err("a pause is [from, to], and must end after it begins"),
        }
    }
}

impl From<Pause> for [Span; 2] {
    fn from(pause: Pause) -> Self {
        [pause.from, pause.to]
    }
}
