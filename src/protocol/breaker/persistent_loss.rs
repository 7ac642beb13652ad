//! RFC 3714 §5: a flow that can go no lower must stop while the loss is more than TCP would bear
//! at the same rate.
//!
//! The video is suspended first and tried again later. Meanwhile the audio alone is judged by the
//! same rule, and ends the call if it fails it.

use rand::RngExt;

use super::drop_tables::{HEADERS, MIN_LOSS, loss_limit, tcp_rate};
use super::session_stats::SessionStats;
use super::sustained::{SustainedCondition, Transition};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{PersistentLossAction, Random, Seed, Span, Time};

/// A persistent drop rate is a mean over at least this (§5.3).
const WINDOW: Span = Span::secs(5);

/// The seconds for which the limit may be exceeded. They are drawn at random, so that flows which
/// share a link do not all stop together (§5.3).
const PATIENCE: std::ops::Range<f64> = 10.0..15.0;

/// A suspension with no audio learns nothing of the path, so it must end some time.
const MAX_SUSPENSION: Span = Span::secs(300);

/// That of the RFC's examples, for a peer whose reports give no round trip.
const USUAL_ROUND_TRIP: Span = Span::millis(100);

#[derive(Debug, Clone, Copy)]
struct Suspension {
    began: Time,
    /// From now on, the video returns if the audio meets little loss.
    earliest: Time,
    /// By now the pause has made up for what was sent above TCP's rate (§5.3).
    latest: Time,
}

#[derive(Debug)]
pub struct PersistentLossBreaker {
    action: PersistentLossAction,
    random: Random,
    patience: Span,
    over_limit: SustainedCondition,
    suspension: Option<Suspension>,
}

impl PersistentLossBreaker {
    pub fn new(action: PersistentLossAction, seed: Seed) -> Self {
        let mut random = seed.branch("persistent loss", 0).random();
        let patience = Span::from_secs(random.random_range(PATIENCE));
        Self {
            action,
            random,
            patience,
            over_limit: SustainedCondition::default(),
            suspension: None,
        }
    }

    pub fn is_suspended(&self) -> bool {
        self.suspension.is_some()
    }

    pub fn judge(
        &mut self,
        now: Time,
        ledger: &SessionStats,
        at_minimum: bool,
    ) -> Option<BreakerNotice> {
        let loss = ledger.media_loss(WINDOW)?;
        if self.suspension.is_some_and(|suspension| now >= suspension.earliest) && loss < MIN_LOSS {
            return self.release(now);
        }
        let (rate, round_trip) =
            (ledger.rate(HEADERS), ledger.round_trip().unwrap_or(USUAL_ROUND_TRIP));
        let limit = loss_limit(rate, round_trip);
        let over_limit = (at_minimum || self.is_suspended()) && loss > limit;
        let milestone = self.over_limit.observe(now, over_limit, self.patience)?;
        let lasted = self.over_limit.lasted;
        let flow = if self.is_suspended() { "the audio alone" } else { "a flow at its minimum" };
        let (action, outcome) = match (milestone, self.action) {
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

    /// The video stays off while the audio alone is over its limit.
    pub fn deadline(&self) -> Time {
        let due = self.suspension.filter(|_| self.over_limit.lasted == Span::ZERO);
        due.map_or(Time::NEVER, |suspension| suspension.latest)
    }

    pub fn handle_timeout(&mut self, now: Time) -> Option<BreakerNotice> {
        if now >= self.deadline() { self.release(now) } else { None }
    }

    fn suspend(&mut self, now: Time, owed: Span) {
        self.start_afresh();
        let latest = now + owed.clamp(self.patience, MAX_SUSPENSION);
        self.suspension = Some(Suspension { began: now, earliest: now + self.patience, latest });
    }

    fn release(&mut self, now: Time) -> Option<BreakerNotice> {
        let lasted = now - self.suspension.take()?.began;
        self.start_afresh();
        Some(BreakerNotice {
            breaker: Breaker::PersistentLoss,
            action: BreakerAction::Released,
            message: format!("the video starts again after {lasted}"),
            lasted,
        })
    }

    fn start_afresh(&mut self) {
        self.over_limit = SustainedCondition::default();
        self.patience = Span::from_secs(self.random.random_range(PATIENCE));
    }
}
