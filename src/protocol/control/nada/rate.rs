//! The sender's equations: the reference rate (§4.3) and its shaping (§5.2.2). Rates are payload.

use super::congestion_signal::CongestionSignal;
use super::constants::Constants;
use crate::protocol::control::controller::Bounds;
use crate::protocol::model::{DataSize, Rate, Span};

/// The most that the send queue moves a rate, as a share of the reference rate.
const MAX_SHAPING: f64 = 0.05;

/// The share of r_ref that is added to the cap on RMAX, so that a fast flow's gradual update keeps
/// its speed. It adds this share of XREF to the standing queue.
const MAX_RATE_GROWTH: f64 = 0.5;

/// r_ref.
#[derive(Debug)]
pub struct ReferenceRate {
    constants: Constants,
    bounds: Bounds,
    pub rate: Rate,
    /// x_prev.
    previous: Span,
}

impl ReferenceRate {
    pub fn new(constants: Constants, bounds: Bounds) -> Self {
        Self { constants, bounds, rate: bounds.start, previous: Span::ZERO }
    }

    /// "On receiving feedback report", `elapsed` (delta) after the last.
    pub fn update(&mut self, signal: CongestionSignal, elapsed: Span, round_trip: Span) {
        let rate = if signal.is_underused {
            self.ramp_up(signal.received, round_trip)
        } else {
            self.gradual(signal.congestion, elapsed)
        };
        // Equations 8 and 9.
        self.rate = self.bounds.clamp(rate);
        self.previous = signal.congestion;
    }

    /// Equations 3 and 4.
    fn ramp_up(&self, received: Rate, round_trip: Span) -> Rate {
        let Constants { most_ramp, ramp_queue_ms, interval_ms, filter_delay_ms, .. } =
            self.constants;
        let gamma = most_ramp.min(ramp_queue_ms / (round_trip + interval_ms + filter_delay_ms));
        self.rate.max(received * (1.0 + gamma))
    }

    /// Equations 5 to 7. The first is multiplied by r_ref, which may be 0.
    fn gradual(&self, congestion: Span, elapsed: Span) -> Rate {
        let Constants { gain, change_weight, reference_ms, longest_round_trip_ms: tau, .. } =
            self.constants;
        let Bounds { priority, max, .. } = self.bounds;
        let max = max.min(self.constants.reference_max_kbps + self.rate * MAX_RATE_GROWTH);
        let offset = self.rate * (congestion / tau) - max * priority * (reference_ms / tau);
        let change = self.rate * ((congestion - self.previous) / tau);
        self.rate - offset * gain * (elapsed / tau) - change * gain * change_weight
    }

    pub fn halve(&mut self) {
        self.rate = self.bounds.clamp(self.rate / 2.0);
    }

    /// r_vin and r_send for a send queue of this size (buffer_len), by equations 11 to 14.
    pub fn shaped(&self, queued: DataSize) -> (Rate, Rate) {
        let Constants { frames_per_s, video_shaping, send_shaping, .. } = self.constants;
        let drain = Rate::bps(queued.as_bits() * frames_per_s);
        let shift = |beta: f64| (self.rate * MAX_SHAPING).min(drain * beta);
        let (video, send) = (self.rate - shift(video_shaping), self.rate + shift(send_shaping));
        (self.bounds.clamp(video), self.bounds.clamp(send))
    }
}
