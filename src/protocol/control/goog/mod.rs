//! `goog`: Google Congestion Control as browsers run it today, at the sender.
//!
//! The target rate is the lower of a delay-based and a loss-based estimate. Probes find the capacity
//! at the start and after a drop, and a congestion window pushes back on the encoder. `docs/goog.md`
//! explains the parts. Rates include IP, UDP and RTP headers, except for the budget and its bounds.

mod acked_bitrate;
mod aimd;
mod alr_detector;
mod burst;
mod constants;
mod inter_arrival;
mod loss_based;
mod loss_model;
mod probe_cluster;
mod probe_controller;
mod pushback;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod trendline;

use self::acked_bitrate::AckedBitrateEstimator;
use self::aimd::AimdRateControl;
use self::alr_detector::AlrDetector;
use self::burst::BurstAllowance;
use self::constants::Constants;
use self::inter_arrival::PacketGrouper;
use self::loss_based::LossBasedEstimator;
use self::probe_controller::ProbeController;
use self::pushback::WindowPushback;
use self::trendline::{DelayTrend, TrendlineEstimator};
use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{
    Bounds, Controller, Decision, Fate, Feedback, SendQueue, SentPacket, controller_state,
};
use super::error::ControlError;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DEFAULT_RTT, DataSize, Rate, RateWindow, Span, Time, Tuning};

/// The pacing rate as a multiple of the target, until there is feedback.
const INITIAL_PACING_FACTOR: f64 = 2.5;

/// The pacer sends faster than its rate if its queue would otherwise last for longer than this.
const MAX_QUEUE_TIME: Span = Span::secs(2);

/// The target may exceed the flow's maximum by this factor, which leaves room for headers and repair.
const MAX_RATE_FACTOR: f64 = 1.2;

/// While packets have had no feedback for this long, the target falls by this factor each second.
const RTT_LIMIT: Span = Span::secs(3);
const RTT_BACKOFF: f64 = 0.8;

/// A probe's result does not lower the estimate under this fraction of the acknowledged rate.
const MIN_PROBE_FRACTION: f64 = 0.85;

/// The `goog` congestion controller.
struct Goog {
    constants: Constants,
    bounds: Bounds,
    grouper: PacketGrouper,
    trendline: TrendlineEstimator,
    delay_based: AimdRateControl,
    loss_based: LossBasedEstimator,
    acked: AckedBitrateEstimator,
    alr: AlrDetector,
    probes: ProbeController,
    pushback: WindowPushback,
    burst: BurstAllowance,
    target: Rate,
    headers: RateWindow,
    /// The bitrate of the headers, as of the last feedback.
    overhead: Rate,
    queued: DataSize,
    round_trip: Option<Span>,
    /// When the target is next lowered for lack of feedback.
    backoff_at: Time,
}

impl Algorithm {
    /// Google Congestion Control as libwebrtc runs it: at the sender, on transport-wide feedback.
    pub fn goog() -> Self {
        Self::built_in("goog", FeedbackNeed::TransportWide, AlgorithmAuthor::Tidewire, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(tuning)?;
    let max = bounds.max * MAX_RATE_FACTOR;
    Ok(Box::new(Goog {
        constants,
        bounds,
        grouper: PacketGrouper::default(),
        trendline: TrendlineEstimator::new(constants),
        delay_based: AimdRateControl::new(bounds.start, bounds.min, constants),
        loss_based: LossBasedEstimator::new(bounds.start, bounds.min, max),
        acked: AckedBitrateEstimator::default(),
        alr: AlrDetector::default(),
        probes: ProbeController::new(bounds.start, max, constants),
        pushback: WindowPushback::new(constants.window_ms),
        burst: BurstAllowance::default(),
        target: bounds.start,
        headers: RateWindow::new(Span::secs(1)),
        overhead: Rate::ZERO,
        queued: DataSize::ZERO,
        round_trip: None,
        backoff_at: Time::NEVER,
    }))
}

impl Goog {
    /// Runs the arrivals through the trendline. Returns whether a queue has just finished draining.
    fn detect_overuse(&mut self, now: Time, feedback: &Feedback) -> bool {
        let mut arrivals = Vec::from_iter(feedback.packets.iter().filter_map(|outcome| {
            let Fate::Arrived { at, .. } = outcome.fate else { return None };
            Some((at, outcome.sent, outcome.packet.wire))
        }));
        arrivals.sort_by_key(|&(at, ..)| at);
        if self.grouper.restart_if_idle(now) {
            self.trendline = TrendlineEstimator::new(self.constants);
        }
        let mut has_drained = false;
        for (at, sent, size) in arrivals {
            self.acked.add(sent, at, size);
            let before = self.trendline.usage();
            if let Some(delta) = self.grouper.add(sent, at) {
                self.trendline.update(at, delta);
            }
            has_drained |=
                before == DelayTrend::Underusing && self.trendline.usage() == DelayTrend::Normal;
        }
        has_drained
    }

    fn set_target(&mut self, target: Rate) {
        self.target = target.clamp(self.bounds.min, self.bounds.max * MAX_RATE_FACTOR);
    }

    /// The pacing rate outside a probe.
    fn pacing(&self) -> Rate {
        let factor = match self.round_trip {
            Some(_) => self.constants.pacing_factor,
            None => INITIAL_PACING_FACTOR,
        };
        let rate = self.target.max(self.bounds.min + self.overhead);
        (rate * factor).max(self.queued / MAX_QUEUE_TIME)
    }
}

impl Controller for Goog {
    fn handle_capture(&mut self, now: Time, _interval: Span) {
        self.pushback.handle_capture(now, self.queued);
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.burst.drain(now, self.pacing());
        self.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.headers.add(now, packet.wire - packet.payload);
        self.alr.handle_sent(now, packet.wire, self.target);
        self.burst.drain(now, self.pacing());
        if self.probes.rate().is_none() {
            self.burst.add(packet.wire);
        }
        self.pushback.handle_sent(packet.wire);
        self.probes.handle_sent(now, packet);
        self.backoff_at = self.backoff_at.min(now + RTT_LIMIT);
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.backoff_at = Time::NEVER;
        self.overhead = self.headers.rate(now);
        self.round_trip = feedback.round_trip.or(self.round_trip);
        let round_trip = self.round_trip.unwrap_or(DEFAULT_RTT);
        let has_drained = self.detect_overuse(now, feedback);
        let (usage, acked) = (self.trendline.usage(), self.acked.rate());
        let is_app_limited = self.alr.is_limited();

        match self.probes.handle_feedback(feedback) {
            Some(probed) if usage != DelayTrend::Overusing => {
                let floor = (acked.unwrap_or_default() * MIN_PROBE_FRACTION).min(self.target);
                self.delay_based.set_estimate(now, probed.max(floor));
            }
            _ => self.delay_based.update(now, usage, acked, round_trip, is_app_limited),
        }
        let delay_based = self.delay_based.estimate();
        let loss_based = self.loss_based.update(now, feedback, delay_based, acked, is_app_limited);
        self.set_target(loss_based);

        let may_probe = usage == DelayTrend::Normal && !self.loss_based.is_limiting();
        self.probes.handle_estimate(now, self.target, may_probe);
        if may_probe && self.alr.was_limited_lately(now) {
            self.probes.handle_app_limited(now, has_drained);
        }
        self.pushback.handle_feedback(feedback, self.target);
    }

    fn pause(&mut self, _now: Time) {
        self.backoff_at = Time::NEVER;
        self.probes.cancel();
    }

    fn handle_timeout(&mut self, now: Time) {
        if now >= self.backoff_at {
            self.backoff_at = now + Span::secs(1);
            self.set_target(self.target * RTT_BACKOFF);
            self.probes.cancel();
        }
    }

    fn deadline(&self) -> Time {
        self.backoff_at
    }

    fn decision(&self) -> Decision {
        let share = if self.round_trip.is_some() { self.constants.encoder_share } else { 1.0 };
        let budget = self.bounds.clamp(self.target * share - self.overhead);
        let pacing = self.burst.rate(self.pacing(), self.constants.burst_ms);
        let mut decision = Decision::new(budget, pacing, MAX_QUEUE_TIME);
        decision.window = self.pushback.window();
        decision.skip_until = self.pushback.skip_until();
        if let Some(rate) = self.probes.rate() {
            decision.pacing = rate;
            decision.padding = rate;
        }
        decision
    }

    fn state(&self) -> ControllerState {
        controller_state([
            ("delay_based_kbps", Some(self.delay_based.estimate().as_kbps())),
            ("loss_based_kbps", Some(self.loss_based.estimate().as_kbps())),
            ("acked_kbps", self.acked.rate().map(Rate::as_kbps)),
            ("trend_ms", Some(self.trendline.trend_ms())),
            ("threshold_ms", Some(self.trendline.threshold_ms())),
            ("inherent_loss", Some(self.loss_based.inherent_loss())),
            ("app_limited", Some(if self.alr.is_limited() { 1.0 } else { 0.0 })),
        ])
    }
}
