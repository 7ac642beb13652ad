//! The reference window (§4.2.2), with the options of §4.5.2 and §4.5.3. It counts every header.

use super::constants::Constants;
use super::in_flight::InFlight;
use super::queue_delay::QueueDelay;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Span, Time};

/// After this many round trips without congestion, the window may be far over what is in flight.
const LONG_QUIET: f64 = 100.0;

/// What the rest of the algorithm knows when the window is updated.
pub struct WindowInputs<'a> {
    pub now: Time,
    /// s_rtt.
    pub round_trip: Span,
    pub flight: &'a InFlight,
    pub delay: &'a QueueDelay,
    /// l4s_alpha.
    pub marking: f64,
    /// Whether the target is well under the acknowledged rate (§4.5.3).
    pub is_undershooting: bool,
    /// Whether the target is TARGET_BITRATE_MAX.
    pub is_at_maximum: bool,
}

#[derive(Debug)]
pub struct ReferenceWindow {
    constants: Constants,
    /// ref_wnd.
    pub size: DataSize,
    /// ref_wnd_i: the size at which congestion last began.
    inflection: DataSize,
    /// ref_wnd_i_update_allowed.
    has_grown: bool,
    /// bytes_newly_acked, less bytes_newly_acked_ce.
    acked: DataSize,
    /// loss_detected.
    lost: bool,
    /// data_units_marked.
    marked: bool,
    /// loss_rate.
    pub loss: f64,
    /// last_congestion_detected_time.
    detected: Time,
    /// last_reaction_to_congestion_time.
    reacted: Time,
    /// The last cut by BETA_LOSS or BETA_ECN.
    cut: Time,
}

impl ReferenceWindow {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            size: constants.least_window_bytes,
            inflection: DataSize::bytes(1),
            has_grown: true,
            acked: DataSize::ZERO,
            lost: false,
            marked: false,
            loss: 0.0,
            detected: Time::default(),
            reacted: Time::default(),
            cut: Time::default(),
        }
    }

    /// ref_wnd_ratio.
    pub fn segment_share(&self) -> f64 {
        (self.constants.segment_bytes / self.size).min(1.0)
    }

    /// §4.1.2, and the loss rate of §4.5.2.
    pub fn add(&mut self, outcome: &Outcome) {
        let lost = outcome.fate == Fate::Lost;
        let gain = (self.constants.tolerated_loss / 4.0).min(self.segment_share() / 2.0);
        self.loss += gain * (f64::from(lost) - self.loss);
        self.lost |= lost;
        match outcome.fate {
            Fate::Arrived { marked: true, .. } => self.marked = true,
            _ => self.acked += outcome.packet.wire,
        }
    }

    pub fn update(&mut self, conditions: &WindowInputs) {
        // scl_t: small near the inflection point, where the window should move gently.
        let distance = (8.0 * (self.size / self.inflection - 1.0)).powi(2).clamp(0.1, 1.0);
        self.reduce(conditions, distance);
        self.increase(conditions, distance);
    }

    /// §4.2.2.1.
    fn reduce(&mut self, conditions: &WindowInputs, distance: f64) {
        let WindowInputs { now, round_trip, delay, .. } = *conditions;
        let constants = self.constants;
        if self.lost || self.marked {
            self.detected = now;
        }
        if now - self.reacted < constants.virtual_round_trip_ms.min(round_trip) {
            return;
        }
        let lost = std::mem::take(&mut self.lost)
            && (self.loss > constants.tolerated_loss || delay.mean > delay.target / 4.0);
        let marked = std::mem::take(&mut self.marked);
        // §3.1 allows one fixed cut in a round trip. The pseudocode would make one every 25 ms.
        let may_cut = now - self.cut >= round_trip;
        let reduced = if lost && may_cut {
            self.cut = now;
            self.size * constants.loss_backoff
        } else if marked && constants.l4s {
            self.after_l4s_mark(conditions, distance)
        } else if marked && may_cut {
            self.cut = now;
            self.size * constants.mark_backoff
        } else if let Some(marking) = delay.virtual_marking() {
            self.size * (1.0 - self.backoff(marking, conditions))
        } else {
            return;
        };
        if std::mem::take(&mut self.has_grown) {
            self.inflection = self.size;
        }
        self.size = reduced.max(constants.least_window_bytes);
        self.reacted = now;
    }

    /// backoff_t for real or virtual marks: half their share, spread over a round trip.
    fn backoff(&self, marking: f64, conditions: &WindowInputs) -> f64 {
        let reactions = (conditions.round_trip / self.constants.virtual_round_trip_ms).max(1.0);
        let scale = if conditions.is_undershooting { self.constants.undershoot_scale } else { 1.0 };
        marking / 2.0 / reactions * scale
    }

    fn after_l4s_mark(&self, conditions: &WindowInputs, distance: f64) -> DataSize {
        let WindowInputs { now, round_trip, flight, delay, marking, .. } = *conditions;
        let mut backoff = self.backoff(marking, conditions);
        if delay.latest < delay.target * 0.25 {
            backoff *= distance.max(0.25) * delay.steadiness().max(0.25);
        }
        let quiet = self.constants.virtual_round_trip_ms.max(round_trip) * LONG_QUIET;
        let was_quiet = now - self.reacted > quiet;
        let size = if was_quiet { self.size.min(flight.most_before) } else { self.size };
        size * (1.0 - backoff)
    }

    /// §4.2.2.2.
    fn increase(&mut self, conditions: &WindowInputs, distance: f64) {
        let WindowInputs { now, round_trip, flight, delay, is_at_maximum, .. } = *conditions;
        let Constants { segment_bytes, virtual_round_trip_ms, growth, .. } = self.constants;
        let caution = virtual_round_trip_ms.max(round_trip) * self.constants.caution_round_trips;
        // post_congestion_scale_t.
        let calm = ((now - self.detected) / caution).clamp(0.0, 1.0);
        let multiplicative = 1.0 + growth * (self.size / segment_bytes) * calm * distance;
        let scale = self.segment_share()
            * (round_trip / virtual_round_trip_ms).min(1.0)
            * distance.max(0.25)
            * delay.steadiness().max(0.1)
            * multiplicative;
        let grown = self.size + std::mem::take(&mut self.acked) * scale;
        let most = segment_bytes + flight.recent_most() * self.constants.flight_headroom;
        if grown > self.size && grown <= most && !is_at_maximum {
            (self.size, self.has_grown) = (grown, true);
        }
    }

    /// The most that may be in flight (§4.3.1). It is never less than `unacknowledged`, what is
    /// in flight at the target rate when feedback is on time.
    pub fn send_window(&self, delay: &QueueDelay, unacknowledged: DataSize) -> DataSize {
        let Constants { least_overhead, most_overhead, .. } = self.constants;
        let overhead = least_overhead + (most_overhead - least_overhead) * delay.steadiness();
        self.size.max(unacknowledged) * overhead
    }
}
