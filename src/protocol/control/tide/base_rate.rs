//! `tide`'s base rate and target delay: a PI controller on queuing delay, with rules for ramp-up,
//! overload and policers.

use super::constants::Constants;
use super::path_estimate::PathEstimate;
use crate::protocol::model::{Rate, Span, Time};

/// The rate at which the fairness term of the target delay equals `target_delay_ms`.
const REFERENCE_RATE: Rate = Rate::kbps(1000.0);

/// The weight of the jitter margin in the fairness term, because flows measure jitter differently.
const JITTER_WEIGHT: f64 = 0.55;

/// A longer RTT adds no more to the target delay than this one.
const MAX_TARGET_RTT: Span = Span::millis(250);

/// The queue counts as empty under jitter margin + this × the flow's own target delay.
const EMPTY_FRACTION: f64 = 0.78;

/// Under overload, the base rate converges to this fraction of the delivered rate. The rest is
/// headroom for the encoder's variation.
const OVERLOAD_FACTOR: f64 = 0.97;

/// The time constant of the averages that are taken while the link is full.
const FULL_LINK_TIME_CONSTANT: Span = Span::millis(700);

/// After `spare_capacity_after_ms` of an empty queue, the train ratio of a full link is phased out
/// over this long.
const PHASE_OUT_TIME: Span = Span::millis(1500);

/// A train ratio above this on a full link shows that other flows share the link.
const SHARED_LINK_TRAIN_RATIO: f64 = 1.1;
/// The base rate is near capacity while |ln(base rate / rate on a full link)| is under this.
const NEAR_CAPACITY_DISTANCE: f64 = 0.25;

/// The ramp-up gain that is added per unit of that distance beyond [`NEAR_CAPACITY_DISTANCE`].
const RAMP_UP_PER_DISTANCE: f64 = 0.8;

/// A ramp-up gain above this shows enough spare capacity to send frames in bursts.
const SPARE_CAPACITY_RAMP_UP: f64 = 0.055;

/// Loss within this time of an overload or a stall does not count as evidence of a policer.
const POLICER_HOLDOFF: Span = Span::millis(1500);

/// The policer cap as a fraction of the delivered rate, which the policer's token bucket inflates.
const POLICER_CAP_FACTOR: f64 = 0.95;

/// The lowest factor by which the PI controller scales the base rate in one update.
const MIN_UPDATE_FACTOR: f64 = 0.5;
/// The lowest sending rate, as a fraction of the base rate.
const MIN_SENDING_FACTOR: f64 = 0.3;

/// The flow's long-term sending rate, including IP, UDP and RTP headers.
pub struct BaseRate {
    constants: Constants,
    priority: f64,
    pub rate: Rate,
    /// Since when the queue has been empty. A new flow treats it as having always been empty.
    empty_since: Option<Time>,
    /// The mean of packet train rate / base rate while the link is full. It is 1 for a flow that is
    /// alone on the link.
    full_link_train_ratio: f64,
    /// The mean base rate while the link is full.
    full_link_rate: Rate,
    /// The current ramp-up, as the relative increase per feedback delay.
    ramp_up: f64,
    /// When the link was last overloaded, or feedback last stalled.
    pub last_congested: Time,
    /// The rate above which there was heavy loss without a queue, and when that cap expires.
    policer_cap: Option<(Rate, Time)>,
}

impl BaseRate {
    pub fn new(rate: Rate, priority: f64, constants: Constants) -> Self {
        Self {
            constants,
            priority,
            rate,
            empty_since: Some(Time::default()),
            full_link_train_ratio: 1.0,
            full_link_rate: rate,
            ramp_up: 0.0,
            last_congested: Time::default(),
            policer_cap: None,
        }
    }

    /// The target delay without the jitter margin. It is higher for a slower flow, so at a shared
    /// queue that flow speeds up while a faster one slows down.
    pub fn own_target_delay(&self, path: &PathEstimate) -> Span {
        let rate_ratio = REFERENCE_RATE * self.priority / self.rate;
        let Constants {
            target_delay_ms,
            fairness_exponent,
            max_target_delay_ms,
            min_jitter_ms,
            ..
        } = self.constants;
        let at_reference = target_delay_ms + (path.jitter_margin() - min_jitter_ms) * JITTER_WEIGHT;
        (at_reference * rate_ratio.powf(fairness_exponent))
            .min(max_target_delay_ms * self.priority + path.jitter_margin())
            + path.base_rtt().min(MAX_TARGET_RTT) * self.constants.target_delay_rtts
    }

    /// The standing queuing delay that the flow tries to hold.
    pub fn target_delay(&self, path: &PathEstimate) -> Span {
        path.jitter_margin() + self.own_target_delay(path)
    }

    pub fn is_overloaded(&self, path: &PathEstimate) -> bool {
        path.delay.standing() > self.target_delay(path) + self.constants.overload_ms
    }

    /// For how long the queue has been empty, if it is.
    pub fn empty_for(&self, now: Time) -> Option<Span> {
        self.empty_since.map(|since| now - since)
    }

    /// Whether the link seems to have much more capacity than the flow uses.
    pub fn has_spare_capacity(&self, now: Time) -> bool {
        self.empty_for(now).is_some_and(|empty| empty > self.constants.spare_capacity_after_ms)
            || self.ramp_up > SPARE_CAPACITY_RAMP_UP
    }

    pub fn has_policer_cap(&self) -> bool {
        self.policer_cap.is_some()
    }

    /// The proportional term: the relative change of the sending rate that brings the queuing delay
    /// to the target.
    fn correction(&self, path: &PathEstimate) -> f64 {
        let drain_time = self.constants.drain_ms + path.base_rtt() * self.constants.drain_rtts;
        (self.target_delay(path) - path.congestion_delay()) / drain_time
    }

    /// The base rate with the proportional term applied.
    pub fn sending_rate(&self, path: &PathEstimate) -> Rate {
        self.rate * (1.0 + self.correction(path)).max(MIN_SENDING_FACTOR)
    }

    /// Overrides the base rate, and stops any ramp-up.
    pub fn set(&mut self, rate: Rate) {
        self.rate = rate;
        self.empty_since = None;
        self.ramp_up = 0.0;
    }

    /// Advances the base rate by `step`. An application-limited flow does not increase it, because
    /// the higher rate would go untested.
    pub fn update(&mut self, now: Time, step: Span, path: &PathEstimate, is_app_limited: bool) {
        let constants = self.constants;
        self.track_queue(now, step, path);
        let integral_time = constants.integral_ms + path.base_rtt() * constants.integral_rtts;
        self.ramp_up = 0.0;
        match path.delivered_rate() {
            Some(delivered_rate) if self.is_overloaded(path) => {
                self.last_congested = now;
                let weight = (step / constants.overload_time_constant_ms).min(1.0);
                self.rate += (delivered_rate * OVERLOAD_FACTOR - self.rate) * weight;
            }
            Some(delivered_rate) if path.delivery.loss() > constants.random_loss => {
                self.rate = self.rate.min(
                    self.rate + (delivered_rate - self.rate) * (step / integral_time).min(1.0),
                );
                if self.policer_cap.is_none() && now - self.last_congested > POLICER_HOLDOFF {
                    self.policer_cap =
                        Some((delivered_rate * POLICER_CAP_FACTOR, now + constants.policer_cap_ms));
                }
            }
            _ if is_app_limited && self.correction(path) > 0.0 => {}
            _ => {
                self.ramp_up = self.ramp_up_gain(now, path);
                let ramp_up = self.ramp_up * (step / (path.base_rtt() + constants.filter_ms));
                let growth = self.correction(path) * (step / integral_time) + ramp_up;
                self.rate = self.rate * (1.0 + growth).max(MIN_UPDATE_FACTOR);
            }
        }
        self.policer_cap.take_if(|(_, expiry)| now >= *expiry);
        if let Some((policer_cap, _)) = self.policer_cap {
            self.set(self.rate.min(policer_cap));
        }
    }

    /// Tracks whether the queue is empty, and updates the averages for a full link if it is not.
    fn track_queue(&mut self, now: Time, step: Span, path: &PathEstimate) {
        let is_empty = path.congestion_delay()
            < path.jitter_margin() + self.own_target_delay(path) * EMPTY_FRACTION;
        if is_empty {
            self.empty_since.get_or_insert(now);
        } else {
            self.empty_since = None;
        }
        if is_empty && !self.has_policer_cap() {
            return;
        }
        self.full_link_rate +=
            (self.rate - self.full_link_rate) * (step / FULL_LINK_TIME_CONSTANT).min(1.0);
        if let Some(train_rate) = path.packet_train.rate() {
            let ratio =
                (train_rate / self.rate).clamp(1.0, self.constants.max_full_link_train_ratio);
            self.full_link_train_ratio +=
                (ratio - self.full_link_train_ratio) * (step / FULL_LINK_TIME_CONSTANT).min(1.0);
        }
    }

    /// The ramp-up is proportional to the spare capacity that packet trains show, so it slows near
    /// the capacity.
    fn ramp_up_gain(&self, now: Time, path: &PathEstimate) -> f64 {
        let Constants {
            max_ramp_up,
            near_capacity_ramp_up,
            ramp_up_onset_ms,
            spare_capacity_after_ms,
            ..
        } = self.constants;
        let empty_for = self.empty_for(now).unwrap_or(Span::ZERO);
        let phase_out = ((empty_for - spare_capacity_after_ms) / PHASE_OUT_TIME).clamp(0.0, 1.0);
        let expected_ratio =
            self.full_link_train_ratio + (1.0 - self.full_link_train_ratio) * phase_out;
        // Frames of one packet give no train rate, so the ramp-up then depends on time alone.
        let spare_capacity = match path.packet_train.rate() {
            Some(train_rate) => train_rate / (self.rate * expected_ratio) - 1.0,
            None => max_ramp_up * phase_out,
        };
        // On a shared link, a burst can fit between other flows' packets, and so overstates the
        // spare capacity.
        let distance =
            ((self.rate / self.full_link_rate).ln().abs() - NEAR_CAPACITY_DISTANCE).max(0.0);
        let shared_link_max =
            (near_capacity_ramp_up + distance * RAMP_UP_PER_DISTANCE).min(max_ramp_up);
        let max = if self.full_link_train_ratio > SHARED_LINK_TRAIN_RATIO {
            shared_link_max
        } else {
            max_ramp_up
        };
        spare_capacity.clamp(0.0, max) * (empty_for / ramp_up_onset_ms).min(1.0)
    }
}
