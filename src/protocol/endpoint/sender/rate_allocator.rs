//! Rate allocation: from the congestion controller's budget to the video encoder's target.
//!
//! ```text
//! budget = min(controller's budget, max(REMB or TMMBR, minimum rate))
//! video  = min(budget − audio, circuit breakers' allowance)
//! target = max(video − recent RTX and FEC, video / 4)
//! ```
//!
//! All these rates count RTP payload only.

use super::remote_limit::RemoteLimit;
use crate::protocol::breaker::{Allowance, SenderBreakers};
use crate::protocol::control::{Bounds, ControlError, Controller, Decision, Feedback, SentPacket};
use crate::protocol::endpoint::config::SendConfig;
use crate::protocol::endpoint::rtcp_timer::REPORT_INTERVAL;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{
    AUDIO_RATE, DataSize, PacketRecord, Rate, RateWindow, Seed, Span, StreamKind, Time,
};

/// The window over which the rate of repair is measured and taken from the encoder.
const REPAIR_WINDOW: Span = Span::millis(500);

/// The share of the video budget that the encoder keeps, whatever repair takes.
const MIN_ENCODER_SHARE: f64 = 0.25;

/// The heaviest FEC has one repair packet for two of video.
const MAX_FEC_EXPANSION: f64 = 1.5;

/// No encoder can make a frame at a lower rate.
const MIN_VIDEO_RATE: Rate = Rate::kbps(1.0);

/// The congestion controller, with everything else that limits the sending rate.
pub struct RateAllocator {
    controller: Box<dyn Controller>,
    bounds: Bounds,
    audio: Rate,
    limit: RemoteLimit,
    /// False if the controller takes its limits from an estimator that runs at the sender.
    forwards_limits: bool,
    breakers: SenderBreakers,
    repair: RateWindow,
}

impl RateAllocator {
    pub fn new(config: &SendConfig, has_audio: bool, seed: Seed) -> Result<Self, ControlError> {
        let settings = &config.settings;
        let audio = if has_audio { AUDIO_RATE } else { Rate::ZERO };
        let bounds = Bounds {
            min: settings.min_rate + audio,
            start: settings.start_rate + audio,
            max: settings.max_rate + audio,
            priority: settings.priority,
        };
        let seed = seed.branch("breakers", 0);
        Ok(Self {
            controller: config.algorithm.build(bounds, &settings.tuning)?,
            bounds,
            audio,
            limit: RemoteLimit::default(),
            forwards_limits: !config.runs_estimator(),
            breakers: SenderBreakers::new(&settings.breakers, REPORT_INTERVAL, seed),
            repair: RateWindow::new(REPAIR_WINDOW),
        })
    }

    /// The controller, for events that concern nothing else here.
    pub fn controller(&mut self) -> &mut dyn Controller {
        self.controller.as_mut()
    }

    /// The circuit breakers, for events that concern nothing else here.
    pub fn breakers(&mut self) -> &mut SenderBreakers {
        &mut self.breakers
    }

    pub fn controller_state(&self) -> ControllerState {
        self.controller.state()
    }

    /// Why the controller cannot go on.
    pub fn failure(&self) -> Option<&str> {
        self.controller.failure()
    }

    /// The controller's decision, capped by the peer's limit. The limit binds every controller that
    /// adapts (the GCC draft's A.2.1), but not below the minimum rate.
    pub fn decision(&self) -> Decision {
        let decision = self.controller.decision();
        let Some(limit) = self.limit.rate() else { return decision };
        let budget = limit.max(self.bounds.min);
        if self.controller.adapts() && budget < decision.budget {
            Decision { budget, padding: Rate::ZERO, ..decision }
        } else {
            decision
        }
    }

    /// The rate that video and its repair share.
    pub fn video_budget(&self) -> Rate {
        let budget = (self.decision().budget - self.audio).max(Rate::ZERO);
        match self.breakers.allowance() {
            Allowance::Unlimited => budget,
            Allowance::Video(allowed) => budget.min(allowed),
            Allowance::AudioOnly => Rate::ZERO,
        }
    }

    pub fn encoder_target(&self, now: Time) -> Rate {
        let budget = self.video_budget();
        (budget - self.repair.rate(now)).max(budget * MIN_ENCODER_SHARE)
    }

    /// Whether the video would keep its minimum rate beside the heaviest FEC.
    pub fn has_spare_rate(&self) -> bool {
        self.video_budget() >= (self.bounds.min - self.audio) * MAX_FEC_EXPANSION
    }

    pub fn is_video_suspended(&self) -> bool {
        self.video_budget() < MIN_VIDEO_RATE
    }

    pub fn is_limited_by_breaker(&self) -> bool {
        !matches!(self.breakers.allowance(), Allowance::Unlimited)
    }

    /// Whether the controller can go no lower.
    pub fn is_at_minimum(&self) -> bool {
        !self.controller.adapts() || self.decision().budget <= self.bounds.min
    }

    /// Counts the payload of an RTX or FEC packet.
    pub fn count_repair(&mut self, now: Time, payload: DataSize) {
        self.repair.add(now, payload);
    }

    pub fn handle_sent(&mut self, packet: SentPacket, kind: StreamKind, record: &PacketRecord) {
        self.controller.handle_sent(record.at, packet);
        self.breakers.handle_packet(kind, record);
    }

    /// Takes per-packet feedback, which ends a limit that came in its place.
    pub fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        if self.limit.is_fallback() {
            self.limit = RemoteLimit::default();
            self.forward_limit(now);
        }
        self.controller.handle_feedback(now, feedback);
    }

    /// `is_fallback` says that the REMB came in place of the per-packet feedback that we asked for.
    pub fn handle_remb(&mut self, now: Time, rate: Rate, is_fallback: bool) {
        self.limit.handle_remb(now, rate, is_fallback);
        self.forward_limit(now);
    }

    pub fn handle_tmmbr(&mut self, now: Time, rate: Rate, round_trip: Span) {
        self.limit.handle_tmmbr(now, rate, round_trip);
        self.forward_limit(now);
    }

    pub fn has_fallback_limit(&self) -> bool {
        self.limit.is_fallback()
    }

    /// Call this on a report which shows that media arrives.
    pub fn raise_expired_limit(&mut self, now: Time) {
        if self.limit.raise_if_expired(now, self.bounds) {
            self.forward_limit(now);
        }
    }

    /// Lets the limit of a receiver that has gone expire.
    pub fn forget_receiver(&mut self, now: Time, is_fallback: bool) {
        self.limit.forget_receiver(now, is_fallback);
    }

    /// Tells the controller the peer's limit. Where there is none, that is its own maximum.
    fn forward_limit(&mut self, now: Time) {
        if self.forwards_limits {
            self.controller.handle_limit(now, self.limit.rate().unwrap_or(self.bounds.max));
        }
    }

    /// Runs the controller's and the TMMBR's timers, and returns whether one was due.
    pub fn handle_controller_timeout(&mut self, now: Time) -> bool {
        if now < self.controller.deadline().min(self.limit.deadline()) {
            return false;
        }
        while self.limit.apply_next_increase(now) {
            self.forward_limit(now);
        }
        self.controller.handle_timeout(now);
        true
    }

    pub fn deadline(&self) -> Time {
        self.controller.deadline().min(self.limit.deadline()).min(self.breakers.deadline())
    }
}
