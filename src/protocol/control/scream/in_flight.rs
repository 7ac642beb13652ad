//! SCReAM's sender state (§4.1): bytes in flight, smoothed RTT and acknowledged bitrate.
//!
//! Sizes and rates include IP, UDP and RTP headers.

use crate::protocol::control::controller::{Fate, Feedback};
use crate::protocol::model::{DataSize, Rate, RateWindow, Span, Time};

/// The weight of a new sample in the round trip (RFC 6298 §2).
const ROUND_TRIP_GAIN: f64 = 1.0 / 8.0;
/// Keeps a rate finite where the feedback's clock is coarser than the round trip.
const MIN_ROUND_TRIP: Span = Span::millis(1);
/// The window of acked_bitrate: a usual round trip, and several frames (§4.5.3).
const ACKED_WINDOW: Span = Span::millis(200);
/// A longer gap between feedback packets is a stall of the path, and counts as this.
const MAX_FEEDBACK_INTERVAL: Span = Span::millis(100);

/// Tracks the bytes in flight, and their maximum in each round trip.
#[derive(Debug)]
pub struct InFlight {
    /// bytes_in_flight.
    in_flight: DataSize,
    /// max_bytes_in_flight.
    max: DataSize,
    /// max_bytes_in_flight_prev.
    pub previous_max: DataSize,
    round_start: Time,
    /// s_rtt.
    pub round_trip: Option<Span>,
    acked: RateWindow,
    last_feedback: Option<Time>,
    /// The mean time between two feedback packets.
    feedback_interval: Span,
}

impl InFlight {
    pub fn new() -> Self {
        Self {
            in_flight: DataSize::ZERO,
            max: DataSize::ZERO,
            previous_max: DataSize::ZERO,
            round_start: Time::default(),
            round_trip: None,
            acked: RateWindow::new(ACKED_WINDOW),
            last_feedback: None,
            feedback_interval: MAX_FEEDBACK_INTERVAL,
        }
    }

    /// §4.1.1.
    pub fn handle_sent(&mut self, size: DataSize) {
        self.in_flight += size;
        self.max = self.max.max(self.in_flight);
    }

    /// §4.1.2.
    pub fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.in_flight = feedback.in_flight;
        if let Some(last) = self.last_feedback.replace(now) {
            let interval = (now - last).min(MAX_FEEDBACK_INTERVAL);
            self.feedback_interval += (interval - self.feedback_interval) * ROUND_TRIP_GAIN;
        }
        if let Some(sample) = feedback.round_trip {
            let sample = sample.max(MIN_ROUND_TRIP);
            let mean = self.round_trip.get_or_insert(sample);
            *mean += (sample - *mean) * ROUND_TRIP_GAIN;
        }
        let acked = feedback.packets.iter().filter(|outcome| outcome.fate != Fate::Lost);
        self.acked.add(now, acked.map(|outcome| outcome.packet.wire).sum());
    }

    /// Starts a new round if the current one has lasted one RTT, and returns whether it did.
    pub fn end_round(&mut self, now: Time, round_trip: Span) -> bool {
        let is_over = now - self.round_start >= round_trip;
        if is_over {
            self.round_start = now;
            self.previous_max = self.max;
            self.max = self.in_flight;
        }
        is_over
    }

    /// The maximum bytes in flight in this round or the previous one.
    pub fn recent_max(&self) -> DataSize {
        self.max.max(self.previous_max)
    }

    /// How long a packet may stay in flight: RTT + feedback interval. On a short path, the feedback
    /// interval dominates.
    pub fn acknowledgement_time(&self) -> Span {
        self.round_trip.unwrap_or_default() + self.feedback_interval
    }

    /// acked_bitrate.
    pub fn acked_rate(&self, now: Time) -> Rate {
        self.acked.rate(now)
    }
}
