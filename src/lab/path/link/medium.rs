//! The transmission medium of a link, which decides when packets can be sent and how long they take.

use crate::protocol::model::{DataSize, Rate, Span};

/// A time after the end of any case, for a medium that will never send again.
pub const NEVER: Span = Span::nanos(i64::MAX);

/// The capacity model of a link. The link gives it one packet at a time from its queue.
///
/// All times are measured from the start of the case.
pub trait Medium: Send {
    /// The earliest time, at or after `now`, at which it can take a packet.
    fn ready_at(&mut self, now: Span) -> Span;

    /// Sends a packet. `now` must be a time that [`Self::ready_at`] returned.
    fn transmit(&mut self, now: Span, size: DataSize) -> Transmission;

    /// The rate that converts the queue's size from time to bytes.
    fn nominal_rate(&self, now: Span) -> Rate;

    /// The mean capacity over an interval, for the path log.
    fn mean_rate(&self, from: Span, to: Span) -> Rate;
}

/// The timing of one packet's transmission.
#[derive(Clone, Copy)]
pub struct Transmission {
    /// When the last bit is sent.
    pub end: Span,
    /// The serialization delay: serial(n) in RFC 8868 §4.5.2.
    pub serialization: Span,
}

impl Transmission {
    /// A transmission with no serialization delay.
    pub const fn instant(end: Span) -> Self {
        Self { end, serialization: Span::ZERO }
    }
}
