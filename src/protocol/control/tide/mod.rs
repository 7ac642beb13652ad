//! `tide`: tidewire's own delay-based congestion controller.
//!
//! Each flow keeps a few milliseconds of queue at the bottleneck. A slower flow has a higher target
//! delay than a faster one, which makes them converge. `docs/tide.md` explains the algorithm.
//!
//! Feedback updates a [`PathModel`], which selects a [`State`]. One control law, [`BaseRate`], then
//! sets the rate under a [`CongestionLimit`]. Rates include IP, UDP and RTP headers, except for the
//! budget and its bounds.

mod base_rate;
mod congestion_limit;
mod constants;
mod contention;
mod delivery_rate;
mod ewma_ratio;
mod jitter;
mod loss;
mod packet_train;
mod path_model;
mod queue_delay;
mod state;
mod target_delay;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod virtual_queue;

use self::base_rate::BaseRate;
use self::congestion_limit::CongestionLimit;
use self::constants::{Constants, RETIRED_KEYS};
use self::path_model::PathModel;
use self::state::{State, StepInput};
use self::target_delay::TargetDelay;
use self::virtual_queue::VirtualQueue;
use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{
    Bounds, Controller, Decision, Feedback, SendQueue, SentPacket, controller_state,
};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{
    DataSize, Ecn, MAX_DATAGRAM, Rate, RateWindow, Span, Time, Tuning, VideoFormat,
};

/// While the flow needs to know the capacity, frames are sent at this multiple of the rate. No cross
/// traffic then gets between their packets.
const MAX_PACING_FACTOR: f64 = 20.0;

/// The most pictures that are skipped in a row. One more would be a freeze at 30 frames/s.
const MAX_SKIPPED_FRAMES: f64 = 4.0;

/// The congestion window grows by this multiple of the longest recent loss of feedback.
const FEEDBACK_GAP_FACTOR: f64 = 5.0;

/// The `tide` congestion controller.
struct Tide {
    constants: Constants,
    bounds: Bounds,
    path: PathModel,
    state: State,
    base_rate: BaseRate,
    limit: CongestionLimit,
    virtual_queue: VirtualQueue,
    timer: FeedbackTimeout,
    headers: RateWindow,
    /// The bitrate of the headers, as of the last feedback.
    overhead: Rate,
    /// The target delay, as of the last feedback.
    target: TargetDelay,
    budget: Rate,
    last_feedback: Option<Time>,
    /// When the first feedback came after the start or a pause.
    first_feedback: Option<Time>,
    last_probe: Time,
    last_frame: Time,
    /// The time of the last input.
    now: Time,
}

impl Algorithm {
    /// This project's own delay-based controller.
    pub fn tide() -> Self {
        Self::built_in("tide", FeedbackNeed::PerPacket, AlgorithmAuthor::Tidewire, controller)
            .with_retired_keys(RETIRED_KEYS)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(tuning)?;
    let path = PathModel::new(constants, bounds.priority);
    Ok(Box::new(Tide {
        constants,
        bounds,
        target: TargetDelay::new(bounds.start, bounds.priority, Span::ZERO, &path, &constants),
        path,
        state: State::RampUp { since: Time::default() },
        base_rate: BaseRate::new(bounds.start, constants),
        limit: CongestionLimit::new(constants),
        virtual_queue: VirtualQueue::new(bounds.start * constants.burst_pacing_factor),
        timer: FeedbackTimeout::default(),
        headers: RateWindow::new(Span::secs(1)),
        overhead: Rate::ZERO,
        budget: bounds.start,
        last_feedback: None,
        first_feedback: None,
        last_probe: Time::default(),
        last_frame: Time::default(),
        now: Time::default(),
    }))
}

impl Tide {
    /// Clamps a rate to the limit from loss and marks, the congestion breaker and the user's bounds.
    fn clamp_rate(&self, rate: Rate) -> Rate {
        let safe = rate.min(self.path.loss.safe_rate(self.path.round_trip()));
        let allowed = self.limit.rate().map_or(safe, |limit| safe.min(limit));
        self.bounds.clamp(allowed - self.overhead) + self.overhead
    }

    fn update_base_rate(&mut self, now: Time, step: Span) {
        let rate = self.base_rate.rate;
        let was_competing = self.state.is_competing();
        if self.constants.detect_route_changes && self.path.detect_route_change(rate, was_competing)
        {
            self.state = State::Steady;
        }
        let age = now - *self.first_feedback.get_or_insert(now);
        self.target =
            TargetDelay::new(rate, self.bounds.priority, age, &self.path, &self.constants);
        let Self { target, last_probe, .. } = *self;
        let input = StepInput { now, step, age, path: &self.path, target, rate, last_probe };
        self.state = self.state.next(&input, &self.constants);
        self.base_rate.update(&input, &self.state);
        self.limit.update(&input, &self.state);
        match self.state {
            State::ProbeBaseDelay { until } => self.last_probe = until,
            State::Compete(_) if !was_competing => {
                // Only a large link's capacity is measured all the time.
                if self.path.large_capacity(rate).is_none() {
                    self.path.packet_train.forget_capacity();
                }
                self.limit.clear();
            }
            _ => {}
        }
        self.base_rate.rate = self.clamp_rate(self.base_rate.rate);
    }

    fn pacing(&self) -> Rate {
        let constants = &self.constants;
        let rate = self.base_rate.rate.max(self.budget + self.overhead);
        let factor = match self.state {
            State::Compete(_) => MAX_PACING_FACTOR,
            _ if self.limit.rate().is_some() => constants.gentle_pacing_factor,
            _ if self.path.contention_queue() > Span::ZERO => constants.contended_pacing_factor,
            State::ProbeBaseDelay { .. } => MAX_PACING_FACTOR,
            _ if self.target.is_joining() => MAX_PACING_FACTOR,
            _ if self.path.large_capacity(rate).is_some() => MAX_PACING_FACTOR,
            _ if self.base_rate.has_spare_capacity(self.now, &self.state) => {
                constants.burst_pacing_factor
            }
            _ => constants.pacing_factor,
        };
        rate * factor
    }

    fn congestion_window(&self) -> DataSize {
        let path = &self.path;
        // Cross traffic makes the RTT grow.
        let rtt = if self.state.is_competing() { path.round_trip() * 1.5 } else { path.base_rtt() };
        let margin = path.frame_interval * self.constants.window_frames
            + (path.feedback_gap * FEEDBACK_GAP_FACTOR).min(Span::secs(2));
        let window = self.base_rate.rate * (rtt + self.target.total() + margin);
        let min_window = (self.bounds.min + self.overhead) * (path.round_trip() + margin * 2.0);
        (window + DataSize::bytes(2 * MAX_DATAGRAM as u64)).max(min_window)
    }

    /// Skips the frames that would only wait at the bottleneck, and caps the next one at what the
    /// link can send within two frame intervals after the longest wait.
    fn limit_frames(&self, decision: &mut Decision) {
        let interval = self.path.frame_interval;
        let max_wait = self.constants.skip_ms + self.target.total() * self.constants.skip_targets;
        let skip_until = self.virtual_queue.cleared_at(self.now) - max_wait;
        decision.skip_until = Some(skip_until.min(self.last_frame + interval * MAX_SKIPPED_FRAMES));
        let time_left = (self.now - skip_until).max(Span::ZERO) + interval * 2.0;
        decision.max_frame_size = Some(self.virtual_queue.rate * time_left);
    }
}

impl Controller for Tide {
    fn handle_capture(&mut self, now: Time, interval: Span) {
        self.now = now;
        self.path.frame_interval = interval.clamp(VideoFormat::CIF_30.interval, Span::millis(200));
    }

    fn handle_frame(&mut self, now: Time, _payload: DataSize) {
        self.last_frame = now;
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
        let elapsed = self.last_feedback.replace(now).map_or(Span::ZERO, |last| now - last);
        let rate = self.base_rate.rate;
        self.path.update(feedback, elapsed, rate);

        // A long gap between feedback packets is a stall, and says little about the link's rate.
        let interval = self.path.frame_interval;
        let step = if elapsed > interval * 4.5 { interval } else { elapsed };
        self.update_base_rate(now, step);
        let sending_rate = self.base_rate.sending_rate(now, &self.path, self.target, &self.state);
        self.budget = self.bounds.clamp(self.clamp_rate(sending_rate) - self.overhead);

        let (path, rate) = (&self.path, self.base_rate.rate);
        let service_rate = if self.state.is_draining() { rate } else { path.link_rate(rate) };
        self.virtual_queue.handle_acked(path.as_of(), path.delay.latest(), service_rate);
    }

    fn pause(&mut self, _now: Time) {
        self.timer.stop();
    }

    /// Restarts from the start bitrate at most, because other flows may have taken the capacity.
    fn resume(&mut self, now: Time) {
        let rate = self.bounds.start.min(self.base_rate.rate);
        self.base_rate = BaseRate::new(rate, self.constants);
        self.now = now;
        self.first_feedback = None;
        self.state = State::RampUp { since: Time::default() };
        self.budget = self.bounds.clamp(rate);
    }

    /// Halves the budget. The base rate is kept, as missing feedback does not show the capacity.
    fn handle_timeout(&mut self, now: Time) {
        if self.timer.restart_if_expired(now) {
            self.state = State::Silent;
            self.budget = self.bounds.clamp(self.budget * 0.5);
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let stale_after = self.path.frame_interval * self.constants.stale_frames;
        let mut decision = Decision::new(self.budget, self.pacing(), stale_after);
        decision.ecn = Ecn::Ect1;
        if self.last_feedback.is_some() {
            decision.window = Some(self.congestion_window());
            decision.drop_after = Some(stale_after);
            // No frame can avoid the queue of cross traffic.
            if !self.state.is_competing() {
                self.limit_frames(&mut decision);
            }
        }
        decision
    }

    fn state(&self) -> ControllerState {
        let trains = &self.path.packet_train;
        let capacity = if self.state.is_competing() { trains.capacity() } else { trains.rate() };
        controller_state([
            ("share_kbps", Some(self.base_rate.rate.as_kbps())),
            ("delivered_kbps", self.path.delivered_rate().map(Rate::as_kbps)),
            ("spread_kbps", capacity.map(Rate::as_kbps)),
            ("limit_kbps", self.limit.rate().map(Rate::as_kbps)),
            ("queue_ms", Some(self.path.delay.standing().as_millis())),
            ("aim_ms", Some(self.target.total().as_millis())),
            ("contest", Some(if self.state.is_competing() { 1.0 } else { 0.0 })),
            ("state", Some(self.state.number())),
        ])
    }
}
