//! SCReAM's congestion window: the reference window (§4.2.2) and the send window (§4.3.1), with the
//! options of §4.5.2 and §4.5.3. Sizes include IP, UDP and RTP headers.

use super::constants::Constants;
use super::in_flight::InFlight;
use super::queue_delay::QueueDelay;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Span, Time};

/// After this many round trips without congestion, the window may be far over what is in flight.
const UNCONGESTED_ROUND_TRIPS: f64 = 100.0;

/// The inputs of one update of the reference window.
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

/// The reference window, which grows with acknowledgements and shrinks on loss, marks and delay.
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
    last_congestion: Time,
    /// last_reaction_to_congestion_time.
    last_reaction: Time,
    /// The last cut by BETA_LOSS or BETA_ECN.
    last_cut: Time,
}

impl ReferenceWindow {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            size: constants.min_window_bytes,
            inflection: DataSize::bytes(1),
            has_grown: true,
            acked: DataSize::ZERO,
            lost: false,
            marked: false,
            loss: 0.0,
            last_congestion: Time::default(),
            last_reaction: Time::default(),
            last_cut: Time::default(),
        }
    }

    /// ref_wnd_ratio.
    pub fn segment_ratio(&self) -> f64 {
        (self.constants.segment_bytes / self.size).min(1.0)
    }

    /// §4.1.2, and the loss rate of §4.5.2.
    pub fn add(&mut self, outcome: &Outcome) {
        let lost = outcome.fate == Fate::Lost;
        let gain = (self.constants.tolerated_loss / 4.0).min(self.segment_ratio() / 2.0);
        let sample = if lost { 1.0 } else { 0.0 };
        self.loss += gain * (sample - self.loss);
        if lost {
            self.lost = true;
        }
        match outcome.fate {
            Fate::Arrived { marked: true, .. } => self.marked = true,
            _ => self.acked += outcome.packet.wire,
        }
    }

    pub fn update(&mut self, inputs: &WindowInputs) {
        // scl_t: small near the inflection point, where the window should move gently.
        let inflection_scale = (8.0 * (self.size / self.inflection - 1.0)).powi(2).clamp(0.1, 1.0);
        self.reduce(inputs, inflection_scale);
        self.increase(inputs, inflection_scale);
    }

    /// Reduces the window on congestion (§4.2.2.1).
    fn reduce(&mut self, inputs: &WindowInputs, inflection_scale: f64) {
        let WindowInputs { now, round_trip, delay, .. } = *inputs;
        let constants = self.constants;
        if self.lost || self.marked {
            self.last_congestion = now;
        }
        if now - self.last_reaction < constants.virtual_round_trip_ms.min(round_trip) {
            return;
        }
        let is_congestion_loss =
            self.loss > constants.tolerated_loss || delay.mean > delay.target / 4.0;
        let lost = std::mem::take(&mut self.lost) && is_congestion_loss;
        let marked = std::mem::take(&mut self.marked);
        // §3.1 allows one fixed cut in a round trip. The pseudocode would make one every 25 ms.
        let may_cut = now - self.last_cut >= round_trip;
        let reduced = if lost && may_cut {
            self.last_cut = now;
            self.size * constants.loss_backoff
        } else if marked && constants.l4s {
            self.after_l4s_mark(inputs, inflection_scale)
        } else if marked && may_cut {
            self.last_cut = now;
            self.size * constants.mark_backoff
        } else if let Some(marking) = delay.virtual_marking() {
            self.size * (1.0 - self.backoff(marking, inputs))
        } else {
            return;
        };
        if std::mem::take(&mut self.has_grown) {
            self.inflection = self.size;
        }
        self.size = reduced.max(constants.min_window_bytes);
        self.last_reaction = now;
    }

    /// backoff_t for real or virtual marks: half the marking fraction, spread over one RTT.
    fn backoff(&self, marking: f64, inputs: &WindowInputs) -> f64 {
        let reactions = (inputs.round_trip / self.constants.virtual_round_trip_ms).max(1.0);
        let scale = if inputs.is_undershooting { self.constants.undershoot_scale } else { 1.0 };
        marking / 2.0 / reactions * scale
    }

    fn after_l4s_mark(&self, inputs: &WindowInputs, inflection_scale: f64) -> DataSize {
        let WindowInputs { now, round_trip, flight, delay, marking, .. } = *inputs;
        let mut backoff = self.backoff(marking, inputs);
        if delay.latest < delay.target * 0.25 {
            backoff *= inflection_scale.max(0.25) * delay.jitter_scale().max(0.25);
        }
        let uncongested_time =
            self.constants.virtual_round_trip_ms.max(round_trip) * UNCONGESTED_ROUND_TRIPS;
        let was_uncongested = now - self.last_reaction > uncongested_time;
        let size = if was_uncongested { self.size.min(flight.previous_max) } else { self.size };
        size * (1.0 - backoff)
    }

    /// Grows the window by the newly acknowledged bytes (§4.2.2.2).
    fn increase(&mut self, inputs: &WindowInputs, inflection_scale: f64) {
        let WindowInputs { now, round_trip, flight, delay, is_at_maximum, .. } = *inputs;
        let Constants { segment_bytes, virtual_round_trip_ms, growth, .. } = self.constants;
        let post_congestion_delay =
            virtual_round_trip_ms.max(round_trip) * self.constants.post_congestion_round_trips;
        let post_congestion_scale =
            ((now - self.last_congestion) / post_congestion_delay).clamp(0.0, 1.0);
        let multiplicative =
            1.0 + growth * (self.size / segment_bytes) * post_congestion_scale * inflection_scale;
        let scale = self.segment_ratio()
            * (round_trip / virtual_round_trip_ms).min(1.0)
            * inflection_scale.max(0.25)
            * delay.jitter_scale().max(0.1)
            * multiplicative;
        let grown = self.size + std::mem::take(&mut self.acked) * scale;
        let max_size = segment_bytes + flight.recent_max() * self.constants.flight_headroom;
        if grown > self.size && grown <= max_size && !is_at_maximum {
            self.size = grown;
            self.has_grown = true;
        }
    }

    /// The limit on the bytes in flight (§4.3.1). It is never less than `unacknowledged`, the bytes
    /// in flight at the target bitrate when feedback is on time.
    pub fn send_window(&self, delay: &QueueDelay, unacknowledged: DataSize) -> DataSize {
        let Constants { min_overhead, max_overhead, .. } = self.constants;
        let overhead = min_overhead + (max_overhead - min_overhead) * delay.jitter_scale();
        self.size.max(unacknowledged) * overhead
    }
}
