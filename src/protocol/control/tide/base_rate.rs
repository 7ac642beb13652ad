//! The flow's share of the link, and how the queue moves it.

use super::constants::Constants;
use super::path_estimate::PathEstimate;
use crate::protocol::model::{Rate, Span, Time};

/// The rate at which a flow's own part of the aim is `aim_ms`.
const REFERENCE: Rate = Rate::kbps(1000.0);

/// Flows measure jitter differently, so their own part of the aim grows by this much of it.
const JITTER_IN_AIM: f64 = 0.55;

/// The round trip that still adds to the aim.
const MAX_AIMED_TRIP: Span = Span::millis(250);

/// A queue under this share of the flow's own part of the aim counts as empty.
const EMPTY: f64 = 0.78;

/// A busy link's share is this much of what it delivers, as the encoder's swings need some slack.
const BUSY_SHARE: f64 = 0.97;

/// How soon the usual spread follows that of a link with a queue.
const USUAL_MEMORY: Span = Span::millis(700);

/// Once patience has run out, the usual spread is forgotten over this long.
const FORGETTING: Span = Span::millis(1500);

/// With a usual spread over this the link is shared, and a share within this much of the usual is near.
const SHARED_SPREAD: f64 = 1.1;
const NEAR: f64 = 0.25;

/// How much faster a wary climb is for each factor of e that the share is further off.
const BOLDNESS: f64 = 0.8;

/// A climb at this pace has shown room enough to send in bursts.
const CLEAR_CLIMB: f64 = 0.055;

/// Loss this soon after a long queue or a stall is theirs, and tells of no ceiling.
const AFTERMATH: Span = Span::millis(1500);

/// The share of the delivered rate that is a ceiling. A policer's bucket flatters that rate.
const CEILING_SHARE: f64 = 0.95;

/// The most that one feedback, or a long queue, cuts the share or the target to.
const DEEPEST_CUT: f64 = 0.5;
const MIN_TARGET: f64 = 0.3;

/// Counts every header.
pub struct BaseRate {
    constants: Constants,
    priority: f64,
    pub rate: Rate,
    /// Since when the queue has been empty. At the start it always has been.
    empty_since: Option<Time>,
    /// The bursts' rate over the share while there is a queue: 1 for a flow that has the link alone.
    usual_spread: f64,
    /// The share while there is a queue.
    usual_rate: Rate,
    /// What the present climb adds in the time that feedback takes.
    climb: f64,
    /// When the link was last busy, or silent.
    pub troubled: Time,
    /// A rate over which much was lost with no queue to warn of it, and until when it holds.
    ceiling: Option<(Rate, Time)>,
}

impl BaseRate {
    pub fn new(rate: Rate, priority: f64, constants: Constants) -> Self {
        let start = Time::default();
        let (empty_since, usual_spread, climb) = (Some(start), 1.0, 0.0);
        Self {
            constants,
            priority,
            rate,
            empty_since,
            usual_spread,
            usual_rate: rate,
            climb,
            troubled: start,
            ceiling: None,
        }
    }

    /// A slower flow aims for a longer queue, so it grows where a faster one shrinks.
    pub fn own_aim(&self, view: &PathEstimate) -> Span {
        let slowness = REFERENCE * self.priority / self.rate;
        let Constants { aim_ms, aim_power, most_aim_ms, least_jitter_ms, .. } = self.constants;
        let aim = aim_ms + (view.allowance() - least_jitter_ms) * JITTER_IN_AIM;
        (aim * slowness.powf(aim_power)).min(most_aim_ms * self.priority + view.allowance())
            + view.empty_trip().min(MAX_AIMED_TRIP) * self.constants.aim_trips
    }

    /// The standing queue that the flow aims for.
    pub fn aim(&self, view: &PathEstimate) -> Span {
        view.allowance() + self.own_aim(view)
    }

    pub fn is_busy(&self, view: &PathEstimate) -> bool {
        view.delay.queue() > self.aim(view) + self.constants.busy_ms
    }

    /// For how long the queue has been empty, if it is.
    pub fn empty_for(&self, now: Time) -> Option<Span> {
        self.empty_since.map(|since| now - since)
    }

    /// Whether the link seems to have much more room than the flow takes.
    pub fn has_room(&self, now: Time) -> bool {
        self.empty_for(now) > Some(self.constants.patience_ms) || self.climb > CLEAR_CLIMB
    }

    pub fn has_ceiling(&self) -> bool {
        self.ceiling.is_some()
    }

    /// By how much to send more than the share, to bring the queue to the aim.
    fn correction(&self, view: &PathEstimate) -> f64 {
        let drain = self.constants.drain_ms + view.empty_trip() * self.constants.drain_trips;
        (self.aim(view) - view.congestion()) / drain
    }

    /// The rate to send at now.
    pub fn target(&self, view: &PathEstimate) -> Rate {
        self.rate * (1.0 + self.correction(view)).max(MIN_TARGET)
    }

    /// Another rule has the rate in hand.
    pub fn impose(&mut self, rate: Rate) {
        (self.rate, self.empty_since, self.climb) = (rate, None, 0.0);
    }

    /// Moves the share by `step`'s worth. One that `is_unused` does not grow, as nothing tries it.
    pub fn follow(&mut self, now: Time, step: Span, view: &PathEstimate, is_unused: bool) {
        let constants = self.constants;
        self.watch_queue(now, step, view);
        let follow = constants.follow_ms + view.empty_trip() * constants.follow_trips;
        self.climb = 0.0;
        match view.delivered() {
            Some(delivered) if self.is_busy(view) => {
                self.troubled = now;
                let weight = (step / constants.busy_follow_ms).min(1.0);
                self.rate += (delivered * BUSY_SHARE - self.rate) * weight;
            }
            Some(delivered) if view.delivery.loss() > constants.random_loss => {
                self.rate =
                    self.rate.min(self.rate + (delivered - self.rate) * (step / follow).min(1.0));
                if self.ceiling.is_none() && now - self.troubled > AFTERMATH {
                    self.ceiling = Some((delivered * CEILING_SHARE, now + constants.ceiling_ms));
                }
            }
            _ if is_unused && self.correction(view) > 0.0 => {}
            _ => {
                self.climb = self.pace_of_climb(now, view);
                let climb = self.climb * (step / (view.empty_trip() + constants.filter_ms));
                let growth = self.correction(view) * (step / follow) + climb;
                self.rate = self.rate * (1.0 + growth).max(DEEPEST_CUT);
            }
        }
        self.ceiling = self.ceiling.filter(|ceiling| now < ceiling.1);
        if let Some((ceiling, _)) = self.ceiling {
            self.impose(self.rate.min(ceiling));
        }
    }

    fn watch_queue(&mut self, now: Time, step: Span, view: &PathEstimate) {
        let is_empty = view.congestion() < view.allowance() + self.own_aim(view) * EMPTY;
        self.empty_since = is_empty.then(|| self.empty_since.unwrap_or(now));
        if is_empty && !self.has_ceiling() {
            return;
        }
        self.usual_rate += (self.rate - self.usual_rate) * (step / USUAL_MEMORY).min(1.0);
        if let Some(spread) = view.spread.rate() {
            let ratio = (spread / self.rate).clamp(1.0, self.constants.most_usual_spread);
            self.usual_spread += (ratio - self.usual_spread) * (step / USUAL_MEMORY).min(1.0);
        }
    }

    /// A climb is as fast as the bursts show room, so it slows as it nears the capacity.
    fn pace_of_climb(&self, now: Time, view: &PathEstimate) -> f64 {
        let Constants { climb, wary_climb, climb_ramp_ms, patience_ms, .. } = self.constants;
        let empty_for = self.empty_for(now).unwrap_or(Span::ZERO);
        let impatience = ((empty_for - patience_ms) / FORGETTING).clamp(0.0, 1.0);
        let usual = self.usual_spread + (1.0 - self.usual_spread) * impatience;
        // A frame of one packet is no burst.
        let room = view
            .spread
            .rate()
            .map_or(climb * impatience, |spread| spread / (self.rate * usual) - 1.0);
        // Between other flows' packets, a burst finds room that no lasting rate would.
        let distance = ((self.rate / self.usual_rate).ln().abs() - NEAR).max(0.0);
        let wary = (wary_climb + distance * BOLDNESS).min(climb);
        room.clamp(0.0, if self.usual_spread > SHARED_SPREAD { wary } else { climb })
            * (empty_for / climb_ramp_ms).min(1.0)
    }
}
