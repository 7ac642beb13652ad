//! The limit that the circuit breakers put on a sender.

use crate::protocol::model::Rate;

/// What the circuit breakers allow a sender to send. It overrides the congestion controller and the
/// minimum bitrate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Allowance {
    Unlimited,
    /// A cap on the payload bitrate of video and repair together. Audio is not capped.
    Video(Rate),
    /// No video and no repair.
    AudioOnly,
}
