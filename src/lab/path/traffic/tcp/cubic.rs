//! CUBIC (RFC 9438 §4), with the end to slow start that Linux gives it. Windows are in segments.

use super::rtt_estimator::RttEstimator;
use crate::protocol::model::{Span, Time};

/// In segments per second cubed.
const C: f64 = 0.4;
const BETA: f64 = 0.7;
/// The additive increase that matches Reno's mean rate (§4.3).
const ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);
/// The most that the window grows in a round trip (§4.2).
const MAX_GROWTH: f64 = 1.5;

/// HyStart, by delay. From this window on, slow start ends when the first samples of a round all
/// lie an eighth over the least round trip, within these bounds.
const HYSTART_WINDOW: f64 = 16.0;
const HYSTART_SAMPLES: u32 = 8;
const HYSTART_RISE: (Span, Span) = (Span::millis(4), Span::millis(16));

#[derive(Clone, Default)]
pub struct Cubic {
    /// `W_max`.
    plateau: f64,
    /// When the curve reaches the plateau: `t_epoch + K`. None until congestion avoidance begins.
    plateau_at: Option<Time>,
    /// `W_est`.
    reno_window: f64,
    round: Round,
}

#[derive(Clone, Default)]
struct Round {
    began: Time,
    samples: u32,
    least: Span,
}

impl Cubic {
    pub fn ends_slow_start(&mut self, now: Time, window: f64, round_trip: &RttEstimator) -> bool {
        if now - round_trip.latest >= self.round.began {
            self.round = Round { began: now, samples: 0, least: round_trip.latest };
        }
        self.round.samples += 1;
        self.round.least = self.round.least.min(round_trip.latest);
        let rise = (round_trip.least / 8.0).clamp(HYSTART_RISE.0, HYSTART_RISE.1);
        window >= HYSTART_WINDOW
            && self.round.samples > HYSTART_SAMPLES
            && self.round.least > round_trip.least + rise
    }

    /// The window after `delivered` more segments, in congestion avoidance.
    pub fn grown(
        &mut self,
        now: Time,
        window: f64,
        delivered: f64,
        round_trip: &RttEstimator,
    ) -> f64 {
        let plateau_at = *self.plateau_at.get_or_insert_with(|| {
            (self.plateau, self.reno_window) = (self.plateau.max(window), window);
            now + Span::from_secs(((self.plateau - window) / C).cbrt())
        });
        // Linux looks ahead by the least round trip, and the RFC by the smoothed one.
        let t = (now + round_trip.least - plateau_at).as_secs();
        let target = (C * t * t * t + self.plateau).clamp(window, MAX_GROWTH * window);
        self.reno_window += ALPHA * delivered / window;
        (window + (target - window) * (delivered / window).min(1.0)).max(self.reno_window)
    }

    /// The window after congestion (§4.6), with fast convergence (§4.7).
    pub fn reduced(&mut self, window: f64) -> f64 {
        self.plateau = if window < self.plateau { window * (1.0 + BETA) / 2.0 } else { window };
        self.plateau_at = None;
        window * BETA
    }
}
