//! NADA's sender equations: the reference rate (§4.3) and rate shaping (§5.2.2). All rates are
//! payload bitrates.

use super::congestion_signal::CongestionSignal;
use super::constants::Constants;
use crate::protocol::control::controller::Bounds;
use crate::protocol::model::{DataSize, Rate, Span};

/// The largest fraction of the reference rate by which the send queue shifts a rate.
const MAX_SHAPING: f64 = 0.05;

/// The fraction of r_ref that is added to the cap on RMAX, so that the gradual update stays fast at
/// high rates. It adds this fraction of XREF to the standing queue.
const MAX_RATE_GROWTH: f64 = 0.5;

/// The reference rate r_ref, from which the encoder's rate and the sending rate are derived.
#[derive(Debug)]
pub struct ReferenceRate {
    constants: Constants,
    bounds: Bounds,
    pub rate: Rate,
    /// x_prev.
    previous_signal: Span,
}

impl ReferenceRate {
    pub fn new(constants: Constants, bounds: Bounds) -> Self {
        Self { constants, bounds, rate: bounds.start, previous_signal: Span::ZERO }
    }

    /// The RFC's step "on receiving feedback report". `elapsed` is its delta.
    pub fn update(&mut self, signal: CongestionSignal, elapsed: Span, round_trip: Span) {
        let rate = if signal.is_underused {
            self.ramp_up(signal.received, round_trip)
        } else {
            self.gradual_update(signal.congestion, elapsed)
        };
        // Equations 8 and 9.
        self.rate = self.bounds.clamp(rate);
        self.previous_signal = signal.congestion;
    }

    /// The accelerated ramp-up: equations 3 and 4.
    fn ramp_up(&self, received: Rate, round_trip: Span) -> Rate {
        let Constants { max_ramp_up, ramp_queue_ms, interval_ms, filter_delay_ms, .. } =
            self.constants;
        let gamma = max_ramp_up.min(ramp_queue_ms / (round_trip + interval_ms + filter_delay_ms));
        self.rate.max(received * (1.0 + gamma))
    }

    /// The gradual update: equations 5 to 7. Equation 5 is multiplied by r_ref, which may be 0.
    fn gradual_update(&self, congestion: Span, elapsed: Span) -> Rate {
        let Constants { gain, change_weight, reference_ms, max_round_trip_ms: tau, .. } =
            self.constants;
        let Bounds { priority, max, .. } = self.bounds;
        let max = max.min(self.constants.reference_max_kbps + self.rate * MAX_RATE_GROWTH);
        let offset = self.rate * (congestion / tau) - max * priority * (reference_ms / tau);
        let change = self.rate * ((congestion - self.previous_signal) / tau);
        self.rate - offset * gain * (elapsed / tau) - change * gain * change_weight
    }

    pub fn halve(&mut self) {
        self.rate = self.bounds.clamp(self.rate / 2.0);
    }

    /// r_vin for a send queue of this size (buffer_len), by equations 11 and 13.
    pub fn encoder_rate(&self, queued: DataSize) -> Rate {
        self.bounds.clamp(self.rate - self.shaping(queued, self.constants.video_shaping))
    }

    /// r_send for a send queue of this size, by equations 12 and 14.
    pub fn send_rate(&self, queued: DataSize) -> Rate {
        self.bounds.clamp(self.rate + self.shaping(queued, self.constants.send_shaping))
    }

    /// The amount by which the send queue shifts a rate.
    fn shaping(&self, queued: DataSize, beta: f64) -> Rate {
        let drain_rate = Rate::bps(queued.as_bits() * self.constants.frames_per_s);
        (self.rate * MAX_SHAPING).min(drain_rate * beta)
    }
}
