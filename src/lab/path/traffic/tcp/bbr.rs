//! BBR version 1 (draft-cardwell-iccrg-bbr-congestion-control-00). Windows are in segments.
//!
//! As in Linux, the window also has room for ACKs that come in bursts. Linux's detection of policers
//! is left out.

use super::congestion::{INITIAL_WINDOW, TcpCongestion, TcpWindow};
use super::rate_sampler::RateSample;
use super::segment::MSS;
use crate::protocol::model::{Rate, Span, Time};

/// 2 / ln 2, the least gain that doubles the sending rate in each round.
const STARTUP_GAIN: f64 = 2.885;
const WINDOW_GAIN: f64 = 2.0;
/// The pacing gain of each phase of ProbeBW.
const GAIN_CYCLE: [f64; 8] = [1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
/// Linux paces at this fraction of the gain times the bandwidth.
const PACING_MARGIN: f64 = 0.99;

/// The bandwidth and the ACK aggregation are the maxima over this many rounds.
const FILTER_ROUNDS: usize = 10;
/// Startup ends after this many rounds in which the bandwidth has grown by less than this factor.
const FULL_PIPE_ROUNDS: u32 = 3;
const FULL_PIPE_GROWTH: f64 = 1.25;

const MIN_RTT_LIFETIME: Span = Span::secs(10);
const PROBE_RTT_DURATION: Span = Span::millis(200);
const MIN_WINDOW: f64 = 4.0;

/// The window has room for three bursts. Under this rate a burst is one segment, and otherwise 1 ms
/// of data, from 2 segments to 64 kB.
const MIN_BURST_RATE: Rate = Rate::kbps(1200.0);
const MAX_BURST: f64 = 45.0;
/// The room for ACK aggregation is at most this time at the bandwidth.
const MAX_AGGREGATION: Span = Span::millis(100);

/// The phase that BBR is in.
#[derive(Clone, Copy, Default, PartialEq)]
enum BbrMode {
    #[default]
    Startup,
    Drain,
    ProbeBandwidth {
        phase: usize,
        since: Time,
    },
    /// Once little is in flight, it lasts until this time and until this round has ended.
    ProbeRtt(Option<(Time, usize)>),
}

/// The largest measurements of one round trip.
#[derive(Clone, Copy, Default)]
struct RoundMaxima {
    bandwidth: Rate,
    extra_acked: f64,
}

/// BBR's model of the path, and its state machine.
#[derive(Clone, Default)]
pub struct Bbr {
    mode: BbrMode,
    round: usize,
    /// The round ends when a segment arrives that was sent after this many had been delivered.
    round_end: u64,
    maxima: [RoundMaxima; FILTER_ROUNDS],
    /// The minimum RTT, and when it was measured.
    min_rtt: Option<(Span, Time)>,
    /// The bandwidth when it last grew much, and the rounds since.
    plateau: (Rate, u32),
    /// When ACKs last came no faster than the bandwidth, and the segments acknowledged since.
    ack_epoch: (Time, f64),
    pacing_rate: Option<Rate>,
    /// The window to restore after recovery and after ProbeRTT.
    prior_window: f64,
    /// The round in which the current recovery began.
    recovery_round: Option<usize>,
}

impl Bbr {
    fn bandwidth(&self) -> Rate {
        self.maxima.iter().map(|round| round.bandwidth).fold(Rate::ZERO, Rate::max)
    }

    fn min_rtt(&self) -> Span {
        self.min_rtt.map_or(Span::ZERO, |(rtt, _)| rtt)
    }

    fn has_filled_pipe(&self) -> bool {
        self.plateau.1 >= FULL_PIPE_ROUNDS
    }

    /// The segments that the bandwidth delivers in this time.
    fn segments_in(&self, time: Span) -> f64 {
        self.bandwidth().as_bps() * time.as_secs() / MSS.as_bits()
    }

    /// `gain` times the bandwidth-delay product, with room for bursts.
    fn target_in_flight(&self, gain: f64) -> f64 {
        let pacing = self.pacing_rate.unwrap_or_default();
        let per_ms = (pacing * Span::millis(1)).as_bits() / MSS.as_bits();
        let burst =
            if pacing < MIN_BURST_RATE { 1.0 } else { per_ms.floor().clamp(2.0, MAX_BURST) };
        let segments = (self.segments_in(self.min_rtt()) * gain).ceil() + 3.0 * burst;
        let is_probing = matches!(self.mode, BbrMode::ProbeBandwidth { phase: 0, .. });
        // An even window does not wait for a delayed ACK.
        (segments / 2.0).ceil() * 2.0 + if is_probing { 2.0 } else { 0.0 }
    }

    fn pacing_gain(&self) -> f64 {
        match self.mode {
            BbrMode::Startup => STARTUP_GAIN,
            BbrMode::Drain => 1.0 / STARTUP_GAIN,
            BbrMode::ProbeBandwidth { phase, .. } => GAIN_CYCLE[phase],
            BbrMode::ProbeRtt(_) => 1.0,
        }
    }

    fn update_bandwidth(&mut self, sample: &RateSample) {
        let Some(delivery) = &sample.delivery else { return };
        let starts_round = delivery.prior_delivered >= self.round_end;
        if starts_round {
            self.round_end = delivery.delivered;
            self.round += 1;
            self.maxima[self.round % FILTER_ROUNDS] = RoundMaxima::default();
        }
        let bandwidth = &mut self.maxima[self.round % FILTER_ROUNDS].bandwidth;
        *bandwidth = bandwidth.max(delivery.rate.unwrap_or_default());
        if starts_round && !self.has_filled_pipe() {
            let has_grown = self.bandwidth() >= self.plateau.0 * FULL_PIPE_GROWTH;
            self.plateau = if has_grown {
                (self.bandwidth(), 0)
            } else {
                (self.plateau.0, self.plateau.1 + 1)
            };
        }
    }

    /// Measures how far the ACKs have run ahead of the bandwidth.
    fn update_aggregation(&mut self, now: Time, window: f64, acked: u64) {
        let mut expected = self.segments_in(now - self.ack_epoch.0);
        if self.ack_epoch.1 <= expected {
            self.ack_epoch = (now, 0.0);
            expected = 0.0;
        }
        self.ack_epoch.1 += acked as f64;
        let extra = &mut self.maxima[self.round % FILTER_ROUNDS].extra_acked;
        *extra = extra.max((self.ack_epoch.1 - expected).min(window));
    }

    fn update_mode(&mut self, now: Time, sample: &RateSample) {
        let in_flight = sample.prior_in_flight as f64;
        if self.mode == BbrMode::Startup && self.has_filled_pipe() {
            self.mode = BbrMode::Drain;
        }
        match self.mode {
            BbrMode::Drain if sample.in_flight as f64 <= self.target_in_flight(1.0) => {
                self.start_probing_bandwidth(now);
            }
            BbrMode::ProbeBandwidth { phase, since } => {
                let gain = GAIN_CYCLE[phase];
                let has_lasted = now - since > self.min_rtt();
                let is_over = if gain > 1.0 {
                    has_lasted && (sample.lost > 0 || in_flight >= self.target_in_flight(gain))
                } else {
                    has_lasted || (gain < 1.0 && in_flight <= self.target_in_flight(1.0))
                };
                if is_over {
                    let phase = (phase + 1) % GAIN_CYCLE.len();
                    self.mode = BbrMode::ProbeBandwidth { phase, since: now };
                }
            }
            _ => {}
        }
    }

    /// Starts in any phase but the one that drains. The count of delivered segments serves as the
    /// random number.
    fn start_probing_bandwidth(&mut self, now: Time) {
        let phase = (2 + self.round_end as usize % (GAIN_CYCLE.len() - 1)) % GAIN_CYCLE.len();
        self.mode = BbrMode::ProbeBandwidth { phase, since: now };
    }

    fn update_min_rtt(&mut self, now: Time, window: &mut f64, sample: &RateSample) {
        let has_expired = self.min_rtt.is_some_and(|(_, at)| now - at > MIN_RTT_LIFETIME);
        if has_expired || self.min_rtt.is_none_or(|(min, _)| sample.rtt < min) {
            self.min_rtt = Some((sample.rtt, now));
        }
        match self.mode {
            BbrMode::ProbeRtt(None) if sample.in_flight as f64 <= MIN_WINDOW => {
                self.mode = BbrMode::ProbeRtt(Some((now + PROBE_RTT_DURATION, self.round)));
            }
            BbrMode::ProbeRtt(Some((until, round))) if now > until && self.round > round => {
                self.min_rtt = Some((self.min_rtt(), now));
                *window = window.max(self.prior_window);
                self.mode = BbrMode::Startup;
                if self.has_filled_pipe() {
                    self.start_probing_bandwidth(now);
                }
            }
            BbrMode::ProbeRtt(_) => {}
            _ if has_expired => {
                self.save_window(*window);
                self.mode = BbrMode::ProbeRtt(None);
            }
            _ => {}
        }
    }

    fn save_window(&mut self, window: f64) {
        let is_reduced = self.recovery_round.is_some() || matches!(self.mode, BbrMode::ProbeRtt(_));
        self.prior_window = if is_reduced { self.prior_window.max(window) } else { window };
    }

    fn update_pacing_rate(&mut self, rtt: Span) {
        let initial = MSS * (INITIAL_WINDOW * STARTUP_GAIN) / rtt.max(Span::micros(1));
        let old = self.pacing_rate.unwrap_or(initial);
        let new = self.bandwidth() * (self.pacing_gain() * PACING_MARGIN);
        let may_fall = self.has_filled_pipe() && new > Rate::ZERO;
        self.pacing_rate = Some(if may_fall { new } else { new.max(old) });
    }

    fn next_window(&mut self, window: f64, sample: &RateSample) -> f64 {
        let (acked, in_flight) = (sample.acked as f64, sample.in_flight as f64);
        let mut window = (window - sample.lost as f64).max(1.0);
        match self.recovery_round {
            None if sample.is_recovering => {
                self.recovery_round = Some(self.round);
                window = in_flight + acked;
            }
            Some(_) if !sample.is_recovering => {
                self.recovery_round = None;
                window = window.max(self.prior_window);
            }
            _ => {}
        }
        // In the first round of recovery, one segment leaves for each that is delivered.
        if self.recovery_round == Some(self.round) {
            return window.max(in_flight + acked);
        }
        let target = if self.has_filled_pipe() {
            let extra = self.maxima.iter().map(|round| round.extra_acked).fold(0.0, f64::max);
            self.target_in_flight(WINDOW_GAIN) + extra.min(self.segments_in(MAX_AGGREGATION))
        } else {
            self.target_in_flight(STARTUP_GAIN).max(window)
        };
        (window + acked).min(target).max(MIN_WINDOW)
    }
}

impl TcpCongestion for Bbr {
    fn is_model_based(&self) -> bool {
        true
    }

    fn handle_rate_sample(&mut self, now: Time, window: &mut TcpWindow, sample: &RateSample) {
        self.update_bandwidth(sample);
        self.update_aggregation(now, window.cwnd, sample.acked);
        self.update_mode(now, sample);
        self.update_min_rtt(now, &mut window.cwnd, sample);
        self.update_pacing_rate(sample.rtt);
        if sample.acked > 0 {
            window.cwnd = self.next_window(window.cwnd, sample);
        }
        if matches!(self.mode, BbrMode::ProbeRtt(_)) {
            window.cwnd = window.cwnd.min(MIN_WINDOW);
        }
    }

    fn pacing_rate(&self) -> Option<Rate> {
        self.pacing_rate
    }

    fn handle_congestion(&mut self, cwnd: f64) -> f64 {
        self.save_window(cwnd);
        f64::INFINITY
    }

    fn clone_box(&self) -> Box<dyn TcpCongestion> {
        Box::new(self.clone())
    }
}
