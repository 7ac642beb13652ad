//! CUBIC congestion control (RFC 9438 §4), with Linux's HyStart. Windows are in segments.

use super::congestion::{TcpCongestion, TcpWindow};
use super::rtt_estimator::TcpRttEstimator;
use crate::protocol::model::{Span, Time};

/// In segments per second cubed.
const C: f64 = 0.4;
const BETA: f64 = 0.7;
/// The additive increase that matches Reno's mean rate (§4.3).
const ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);
/// The maximum factor by which the window grows in one RTT (§4.2).
const MAX_GROWTH: f64 = 1.5;

/// HyStart's delay rule. From this window on, slow start ends when the first samples of a round all
/// exceed `min RTT + rise`, where `rise` is `min RTT / 8` within the bounds below.
const HYSTART_MIN_WINDOW: f64 = 16.0;
const HYSTART_SAMPLES: u32 = 8;
const HYSTART_MIN_RISE: Span = Span::millis(4);
const HYSTART_MAX_RISE: Span = Span::millis(16);

/// The state of CUBIC and HyStart.
#[derive(Clone, Default)]
pub struct Cubic {
    /// The window at the plateau of the cubic curve.
    w_max: f64,
    /// When the curve reaches `w_max`: `t_epoch + K`. `None` until congestion avoidance begins.
    w_max_at: Option<Time>,
    /// The estimate of Reno's window.
    w_est: f64,
    round: HyStartRound,
}

/// The RTT samples of one round of slow start.
#[derive(Clone, Default)]
struct HyStartRound {
    start: Time,
    samples: u32,
    min: Span,
}

impl Cubic {
    fn should_exit_slow_start(&mut self, now: Time, cwnd: f64, rtt: &TcpRttEstimator) -> bool {
        if now - rtt.latest >= self.round.start {
            self.round = HyStartRound { start: now, samples: 0, min: rtt.latest };
        }
        self.round.samples += 1;
        self.round.min = self.round.min.min(rtt.latest);
        let rise = (rtt.min / 8.0).clamp(HYSTART_MIN_RISE, HYSTART_MAX_RISE);
        cwnd >= HYSTART_MIN_WINDOW
            && self.round.samples > HYSTART_SAMPLES
            && self.round.min > rtt.min + rise
    }

    /// The window after `delivered` more segments, in congestion avoidance.
    fn congestion_avoidance(
        &mut self,
        now: Time,
        cwnd: f64,
        delivered: f64,
        rtt: &TcpRttEstimator,
    ) -> f64 {
        let w_max_at = *self.w_max_at.get_or_insert_with(|| {
            self.w_max = self.w_max.max(cwnd);
            self.w_est = cwnd;
            now + Span::from_secs(((self.w_max - cwnd) / C).cbrt())
        });
        // Linux looks ahead by the minimum RTT, and the RFC by the smoothed RTT.
        let t = (now + rtt.min - w_max_at).as_secs();
        let target = (C * t * t * t + self.w_max).clamp(cwnd, MAX_GROWTH * cwnd);
        self.w_est += ALPHA * delivered / cwnd;
        (cwnd + (target - cwnd) * (delivered / cwnd).min(1.0)).max(self.w_est)
    }
}

impl TcpCongestion for Cubic {
    fn handle_ack(
        &mut self,
        now: Time,
        window: &mut TcpWindow,
        delivered: f64,
        rtt: &TcpRttEstimator,
    ) {
        if window.in_slow_start() {
            window.slow_start(delivered);
            if self.should_exit_slow_start(now, window.cwnd, rtt) {
                window.ssthresh = window.cwnd;
            }
        } else {
            window.cwnd = self.congestion_avoidance(now, window.cwnd, delivered, rtt);
        }
    }

    /// Multiplicative decrease (§4.6), with fast convergence (§4.7).
    fn handle_congestion(&mut self, cwnd: f64) -> f64 {
        self.w_max = if cwnd < self.w_max { cwnd * (1.0 + BETA) / 2.0 } else { cwnd };
        self.w_max_at = None;
        cwnd * BETA
    }

    fn handle_rto(&mut self) {
        *self = Self::default();
    }

    fn clone_box(&self) -> Box<dyn TcpCongestion> {
        Box::new(self.clone())
    }
}
