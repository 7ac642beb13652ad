//! TCP's delivery rate estimation (draft-cheng-iccrg-delivery-rate-estimation), in segments.

use super::segment::MSS;
use crate::protocol::model::{Rate, Span, Time};

/// What an ACK tells a model-based congestion control algorithm. Counts are of segments.
pub struct RateSample {
    /// `None` if the ACK delivers nothing that was in flight.
    pub delivery: Option<DeliverySample>,
    pub rtt: Span,
    pub acked: u64,
    pub lost: u64,
    pub prior_in_flight: u64,
    pub in_flight: u64,
    /// Whether the sender is in fast recovery, or recovers from a timeout.
    pub is_recovering: bool,
}

/// The deliveries during the flight of the newest acknowledged segment.
pub struct DeliverySample {
    /// The total of delivered segments when it was sent, and now.
    pub prior_delivered: u64,
    pub delivered: u64,
    /// `None` if the interval is too short to be trusted.
    pub rate: Option<Rate>,
}

/// The connection's deliveries at one moment. Each segment keeps a copy from when it was sent.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct DeliveryState {
    delivered: u64,
    delivered_at: Time,
    /// When the newest delivered segment was sent.
    first_sent: Time,
}

/// Measures the rate at which segments are delivered.
#[derive(Default)]
pub struct RateSampler {
    state: DeliveryState,
    /// The send time and the state of the newest segment that the current ACK delivers.
    newest: Option<(Time, DeliveryState)>,
}

impl RateSampler {
    /// Returns the state to keep with a segment that leaves now, while `in_flight` others are.
    pub fn handle_sent(&mut self, now: Time, in_flight: u64) -> DeliveryState {
        if in_flight == 0 {
            self.state.first_sent = now;
            self.state.delivered_at = now;
        }
        self.state
    }

    pub fn handle_delivered(&mut self, sent: Time, state: DeliveryState) {
        if self.newest.is_none_or(|(newest_sent, _)| sent >= newest_sent) {
            self.newest = Some((sent, state));
        }
    }

    /// Ends an ACK of `acked` new segments.
    pub fn finish_ack(&mut self, now: Time, acked: u64, min_rtt: Span) -> Option<DeliverySample> {
        if acked > 0 {
            self.state.delivered += acked;
            self.state.delivered_at = now;
        }
        let (sent, prior) = self.newest.take()?;
        self.state.first_sent = sent;
        // Data cannot be delivered faster than it was sent, however the ACKs are bunched.
        let interval = (sent - prior.first_sent).max(now - prior.delivered_at);
        let segments = self.state.delivered - prior.delivered;
        let is_trusted = interval >= min_rtt && interval > Span::ZERO;
        Some(DeliverySample {
            prior_delivered: prior.delivered,
            delivered: self.state.delivered,
            rate: is_trusted.then(|| MSS * segments as f64 / interval),
        })
    }
}
