//! The persistent loss rule (RFC 3714 §5): a flow at its minimum bitrate must stop while its packet
//! loss is higher than that at which TCP would send as fast.
//!
//! The video is suspended first, and retried later. Meanwhile the same rule is applied to the
//! audio, and ends the call if the audio exceeds its limit.

use rand::RngExt;

use super::drop_tables::{HEADERS, MIN_LOSS, loss_limit, tcp_rate};
use super::session_stats::SessionStats;
use super::sustained::{SustainedCondition, Transition};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{PersistentLossAction, Random, Seed, Span, Time};

/// A persistent drop rate is a mean over at least this (§5.3).
const LOSS_WINDOW: Span = Span::secs(5);

/// The range of the time for which the limit may be exceeded, in seconds. The time is random, so
/// that flows on one link do not all stop together (§5.3).
const GRACE_PERIOD_SECS: std::ops::Range<f64> = 10.0..15.0;

/// Without audio, nothing measures the path during a suspension, so its length needs a limit.
const MAX_SUSPENSION: Span = Span::secs(300);

/// The RTT of the RFC's examples. It is used if the peer's reports give none.
const DEFAULT_ROUND_TRIP: Span = Span::millis(100);

/// A period in which no video is sent.
#[derive(Debug, Clone, Copy)]
struct Suspension {
    start: Time,
    /// From this time, the video resumes if the audio's loss is under [`MIN_LOSS`].
    earliest_end: Time,
    /// By this time, the pause has made up for the data sent above TCP's rate (§5.3).
    latest_end: Time,
}

/// The circuit breaker for persistent packet loss at the minimum bitrate.
#[derive(Debug)]
pub struct PersistentLossBreaker {
    action: PersistentLossAction,
    random: Random,
    grace_period: Span,
    over_limit: SustainedCondition,
    suspension: Option<Suspension>,
}

impl PersistentLossBreaker {
    pub fn new(action: PersistentLossAction, seed: Seed) -> Self {
        let mut random = seed.branch("persistent loss", 0).random();
        let grace_period = Span::from_secs(random.random_range(GRACE_PERIOD_SECS));
        Self {
            action,
            random,
            grace_period,
            over_limit: SustainedCondition::default(),
            suspension: None,
        }
    }

    pub fn is_suspended(&self) -> bool {
        self.suspension.is_some()
    }

    /// Checks the loss at the end of a reporting interval.
    pub fn check(
        &mut self,
        now: Time,
        stats: &SessionStats,
        at_minimum: bool,
    ) -> Option<BreakerNotice> {
        let loss = stats.media_loss(LOSS_WINDOW)?;
        if self.suspension.is_some_and(|suspension| now >= suspension.earliest_end)
            && loss < MIN_LOSS
        {
            return self.release(now);
        }
        let rate = stats.rate(HEADERS);
        let round_trip = stats.round_trip().unwrap_or(DEFAULT_ROUND_TRIP);
        let limit = loss_limit(rate, round_trip);
        let over_limit = (at_minimum || self.is_suspended()) && loss > limit;
        let transition = self.over_limit.observe(now, over_limit, self.grace_period)?;
        let lasted = self.over_limit.lasted;
        let flow = if self.is_suspended() { "the audio alone" } else { "a flow at its minimum" };
        let (action, outcome) = match (transition, self.action) {
            (Transition::Halfway, _) => (BreakerAction::Warned, ""),
            (Transition::Limit, PersistentLossAction::Suspend) if !self.is_suspended() => {
                self.suspend(now, lasted * (rate / tcp_rate(loss, round_trip)? - 1.0));
                (BreakerAction::Suspended, "; the video stops for now")
            }
            (Transition::Limit, _) => (BreakerAction::Tripped, ""),
        };
        let message = format!(
            "loss is {:.0}%, and has been over the limit for {lasted}: that is {:.0}% for {flow}, \
             {rate} with headers, at a round trip of {round_trip}{outcome}",
            loss * 100.0,
            limit * 100.0,
        );
        Some(BreakerNotice { breaker: Breaker::PersistentLoss, action, message, lasted })
    }

    /// When the suspension ends. It does not end while the audio is over its limit.
    pub fn deadline(&self) -> Time {
        match self.suspension {
            Some(suspension) if self.over_limit.lasted == Span::ZERO => suspension.latest_end,
            _ => Time::NEVER,
        }
    }

    pub fn handle_timeout(&mut self, now: Time) -> Option<BreakerNotice> {
        if now >= self.deadline() { self.release(now) } else { None }
    }

    fn suspend(&mut self, now: Time, compensation: Span) {
        self.restart_grace_period();
        let latest_end = now + compensation.clamp(self.grace_period, MAX_SUSPENSION);
        self.suspension =
            Some(Suspension { start: now, earliest_end: now + self.grace_period, latest_end });
    }

    fn release(&mut self, now: Time) -> Option<BreakerNotice> {
        let lasted = now - self.suspension.take()?.start;
        self.restart_grace_period();
        Some(BreakerNotice {
            breaker: Breaker::PersistentLoss,
            action: BreakerAction::Released,
            message: format!("the video starts again after {lasted}"),
            lasted,
        })
    }

    fn restart_grace_period(&mut self) {
        self.over_limit = SustainedCondition::default();
        self.grace_period = Span::from_secs(self.random.random_range(GRACE_PERIOD_SECS));
    }
}
