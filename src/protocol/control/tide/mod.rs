//! `tide`: tidewire's own delay-based congestion controller.
//!
//! Each flow keeps a few milliseconds of queue at the bottleneck. A slower flow has a higher target
//! delay than a faster one, which makes them converge. `docs/tide.md` explains the algorithm.
//!
//! Rates include IP, UDP and RTP headers, except for the budget and its bounds.

mod base_rate;
mod competitive_mode;
mod constants;
mod delivery_rate;
mod ewma_ratio;
mod jitter;
mod packet_train;
mod path_estimate;
mod queue_delay;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod virtual_queue;

use self::base_rate::BaseRate;
use self::competitive_mode::{CompetitiveMode, CrossTrafficDetector};
use self::constants::Constants;
use self::ewma_ratio::EwmaRatio;
use self::path_estimate::PathEstimate;
use self::virtual_queue::VirtualQueue;
use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{
    Bounds, Controller, Decision, Feedback, SendQueue, SentPacket, controller_state,
};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{
    AUDIO_RATE, DataSize, Ecn, Rate, RateWindow, Span, Time, Tuning, VideoFormat,
};

/// A longer gap between feedback packets indicates a stall, and says little about the link's rate.
/// The update after it uses a step of one frame interval.
const MAX_STEP: Span = Span::millis(150);
const STALL_STEP: Span = Span::millis(30);

/// The largest gradual change of ln(budget) per second. It is under the 10% in 200 ms that RFC 8593
/// treats as abrupt.
const MAX_SLEW_RATE: f64 = 0.33;

/// If the queue has not been seen empty for this long, a base delay probe drains it.
const PROBE_INTERVAL: Span = Span::secs(4);
const PROBE_DURATION: Span = Span::millis(400);

/// When cross traffic is suspected, the rate is first scaled by this. That drains the queue if it
/// is the flow's own.
const SUSPICION_BACKOFF: f64 = 0.5;

/// The flow is application-limited if its recent frames use under this fraction of their budget.
const APP_LIMITED_FRACTION: f64 = 0.5;
const FRAME_TIME_CONSTANT: Span = Span::millis(300);

/// The window over which the header overhead is measured.
const HEADER_WINDOW: Span = Span::secs(1);

/// Pacing is gentle for this long after an ECN mark, or until the queue has been empty for
/// [`GENTLE_UNTIL_EMPTY`].
const GENTLE_AFTER_MARK: Span = Span::secs(5);
const GENTLE_UNTIL_EMPTY: Span = Span::secs(1);

/// In competitive mode, frames are sent in bursts so that no cross traffic gets in between.
const COMPETITIVE_PACING_FACTOR: f64 = 20.0;

/// Packets that were sent faster than this multiple of the base rate form a packet train.
const BURST_FACTOR: f64 = 1.1;
const COMPETITIVE_BURST_FACTOR: f64 = 3.0;

/// In competitive mode, the congestion window covers this many RTTs, because cross traffic makes
/// the RTT grow.
const COMPETITIVE_WINDOW_RTTS: f64 = 1.5;

/// The congestion window's headroom: two packets.
const WINDOW_HEADROOM: DataSize = DataSize::bytes(2400);
/// The congestion window is at least minimum bitrate × (RTT + this).
const MIN_WINDOW_TIME: Span = Span::millis(200);

/// The send queue delay above which frames are skipped, whatever the virtual queue predicts.
const QUEUE_LIMIT: Span = Span::millis(120);

/// The longest run of skipped frames without new input. A frame is then sent to elicit feedback.
const MAX_SKIP: Span = Span::millis(500);

/// The `tide` congestion controller.
struct Tide {
    constants: Constants,
    bounds: Bounds,
    path: PathEstimate,
    base_rate: BaseRate,
    virtual_queue: VirtualQueue,
    cross_traffic: CrossTrafficDetector,
    competitive: Option<CompetitiveMode>,
    timer: FeedbackTimeout,
    /// The ratio of recent frames' sizes to their budgets.
    encoder_usage: EwmaRatio,
    headers: RateWindow,
    /// The bitrate of the headers, as of the last feedback.
    overhead: Rate,
    budget: Rate,
    last_feedback: Option<Time>,
    probe_end: Time,
    /// The time of the last input.
    now: Time,
}

impl Algorithm {
    /// This project's own delay-based controller.
    pub fn tide() -> Self {
        Self::built_in("tide", FeedbackNeed::PerPacket, AlgorithmAuthor::Tidewire, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(tuning)?;
    Ok(Box::new(Tide {
        constants,
        bounds,
        path: PathEstimate::new(constants, bounds.priority),
        base_rate: BaseRate::new(bounds.start, bounds.priority, constants),
        virtual_queue: VirtualQueue::new(bounds.start * constants.burst_pacing_factor),
        cross_traffic: CrossTrafficDetector::default(),
        competitive: None,
        timer: FeedbackTimeout::default(),
        encoder_usage: EwmaRatio::default(),
        headers: RateWindow::new(HEADER_WINDOW),
        overhead: Rate::ZERO,
        budget: bounds.start,
        last_feedback: None,
        probe_end: Time::default(),
        now: Time::default(),
    }))
}

impl Tide {
    /// Clamps a rate to the user's bounds, and keeps it clear of the congestion breaker.
    fn clamp_rate(&self, rate: Rate) -> Rate {
        let safe = rate.min(self.path.delivery.safe_rate(self.path.round_trip()));
        self.bounds.clamp(safe - self.overhead) + self.overhead
    }

    fn update_base_rate(&mut self, now: Time, step: Span) {
        let Self { path, base_rate, constants, .. } = self;
        if constants.detect_route_changes
            && path.delay.detect_route_change(base_rate.rate, self.competitive.is_some())
        {
            self.competitive = None;
        }
        if self.competitive.is_none() && self.cross_traffic.detect(now, path, base_rate, constants)
        {
            self.competitive = Some(CompetitiveMode::new(now, base_rate.rate, path));
        }
        if let Some(mode) = &mut self.competitive
            && let Some(rate) = mode.advance(now, step, path, base_rate, constants)
        {
            base_rate.set(rate);
        } else {
            self.competitive = None;
            self.update_from_delay(now, step);
        }
        self.base_rate.rate = self.clamp_rate(self.base_rate.rate);
    }

    fn update_from_delay(&mut self, now: Time, step: Span) {
        let is_app_limited = self.encoder_usage.ratio(1.0) < APP_LIMITED_FRACTION;
        self.base_rate.update(now, step, &self.path, is_app_limited);
        if now - self.path.delay.last_empty.max(self.probe_end) > PROBE_INTERVAL {
            self.probe_end = now + PROBE_DURATION;
        }
    }

    fn update_budget(&mut self, now: Time, elapsed: Span) {
        let target = match self.competitive {
            Some(_) => self.base_rate.rate,
            None if self.cross_traffic.is_suspected(now) => {
                self.base_rate.sending_rate(&self.path) * SUSPICION_BACKOFF
            }
            None if now < self.probe_end => {
                self.base_rate.sending_rate(&self.path) * (1.0 - self.constants.probe_backoff)
            }
            None => self.base_rate.sending_rate(&self.path),
        };
        let wanted = self.clamp_rate(target) - self.overhead;
        let change = (wanted / self.budget).ln();
        let max_change = MAX_SLEW_RATE * elapsed.as_secs().max(0.0);
        let is_step = change.abs() > self.constants.min_abrupt_change;
        let change = if is_step { change } else { change.clamp(-max_change, max_change) };
        self.budget = self.bounds.clamp(self.budget * change.exp());
    }

    fn pacing(&self) -> Rate {
        let is_marked = self.now - self.path.delivery.last_marked < GENTLE_AFTER_MARK
            && self.base_rate.empty_for(self.now).is_none_or(|empty| empty < GENTLE_UNTIL_EMPTY);
        let factor = if self.competitive.is_some() {
            COMPETITIVE_PACING_FACTOR
        } else if is_marked || self.base_rate.has_policer_cap() {
            self.constants.gentle_pacing_factor
        } else if self.base_rate.has_spare_capacity(self.now) {
            self.constants.burst_pacing_factor
        } else {
            self.constants.pacing_factor
        };
        self.base_rate.rate.max(self.budget + self.overhead) * factor
    }

    fn congestion_window(&self, target_delay: Span) -> DataSize {
        let round_trip = self.path.round_trip();
        let rtt = if self.competitive.is_some() {
            round_trip * COMPETITIVE_WINDOW_RTTS
        } else {
            self.path.base_rtt()
        };
        let min_window = (self.bounds.min + self.overhead) * (round_trip + MIN_WINDOW_TIME);
        (self.base_rate.rate * (rtt + target_delay + self.constants.window_ms) + WINDOW_HEADROOM)
            .max(min_window)
    }

    /// The time until which frames are skipped, because they would only wait at the bottleneck.
    /// Skipping does not help against a queue of cross traffic.
    fn skip_until(&self, target_delay: Span) -> Option<Time> {
        let is_own_queue =
            self.competitive.is_none() && !self.cross_traffic.is_queue_persistent(self.now);
        let max_wait = self.constants.skip_ms + target_delay * self.constants.skip_targets;
        let until = self.virtual_queue.cleared_at(self.now) - max_wait;
        is_own_queue.then_some(until.min(self.now + MAX_SKIP))
    }
}

impl Controller for Tide {
    fn handle_frame(&mut self, now: Time, payload: DataSize) {
        let budget = (self.budget - AUDIO_RATE).max(Rate::ZERO) * VideoFormat::CIF_30.interval;
        self.encoder_usage.add(now, payload.as_bits(), budget.as_bits(), FRAME_TIME_CONSTANT);
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.now = now;
        self.virtual_queue.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.now = now;
        self.timer.start(now);
        self.virtual_queue.handle_sent(now, packet.wire);
        self.headers.add(now, packet.wire - packet.payload);
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.now = now;
        self.timer.handle_feedback(now, feedback);
        self.overhead = self.headers.rate(now);
        let rate = self.base_rate.rate;
        let burst_factor =
            if self.competitive.is_some() { COMPETITIVE_BURST_FACTOR } else { BURST_FACTOR };
        for outcome in &feedback.packets {
            let pair = self.path.add(outcome, rate, rate * burst_factor);
            if let Some(mode) = &mut self.competitive {
                mode.add(now, outcome, pair, &self.path);
            }
        }
        if let Some(sample) = feedback.round_trip {
            self.path.add_round_trip(sample);
        }

        let elapsed = self.last_feedback.replace(now).map_or(Span::ZERO, |last| now - last);
        if elapsed > MAX_STEP {
            self.base_rate.last_congested = now;
        }
        self.update_base_rate(now, if elapsed > MAX_STEP { STALL_STEP } else { elapsed });
        self.update_budget(now, elapsed);

        let path = &self.path;
        let rate = self.base_rate.rate;
        let service_rate =
            if self.base_rate.is_overloaded(path) { rate } else { path.link_rate(rate) };
        self.virtual_queue.handle_acked(path.delay.newest_sent, path.delay.latest(), service_rate);
    }

    fn pause(&mut self, _now: Time) {
        self.timer.stop();
    }

    /// Restarts from the start bitrate at most, because other flows may have taken the capacity.
    fn resume(&mut self, now: Time) {
        let rate = self.bounds.start.min(self.base_rate.rate);
        self.base_rate = BaseRate::new(rate, self.bounds.priority, self.constants);
        self.now = now;
        self.competitive = None;
        self.budget = self.bounds.clamp(rate);
    }

    /// Halves the budget. The base rate is kept, as missing feedback does not show the capacity.
    fn handle_timeout(&mut self, now: Time) {
        if self.timer.restart_if_expired(now) {
            self.competitive = None;
            self.budget = self.bounds.clamp(self.budget * 0.5);
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let mut decision = Decision::new(self.budget, self.pacing(), QUEUE_LIMIT);
        decision.ecn = Ecn::Ect1;
        if self.last_feedback.is_some() {
            let target_delay = self.base_rate.target_delay(&self.path);
            decision.skip_until = self.skip_until(target_delay);
            decision.window = Some(self.congestion_window(target_delay));
        }
        decision
    }

    fn state(&self) -> ControllerState {
        let capacity = match &self.competitive {
            Some(mode) => mode.capacity,
            None => self.path.packet_train.rate(),
        };
        controller_state([
            ("share_kbps", Some(self.base_rate.rate.as_kbps())),
            ("delivered_kbps", self.path.delivered_rate().map(Rate::as_kbps)),
            ("spread_kbps", capacity.map(Rate::as_kbps)),
            ("queue_ms", Some(self.path.delay.standing().as_millis())),
            ("aim_ms", Some(self.base_rate.target_delay(&self.path).as_millis())),
            ("contest", Some(if self.competitive.is_some() { 1.0 } else { 0.0 })),
        ])
    }
}
