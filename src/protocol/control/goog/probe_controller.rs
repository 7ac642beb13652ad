//! Decides when to probe, and at what rate.

use std::collections::VecDeque;

use super::constants::Constants;
use super::probe_cluster::ProbeCluster;
use crate::protocol::control::controller::{Feedback, SentPacket};
use crate::protocol::model::{Rate, Span, Time};

/// The first two probes, as multiples of the start rate.
const INITIAL_FACTORS: [f64; 2] = [3.0, 6.0];

/// They are sent again a second later. While they give no result, as in an outage, that happens at
/// most this often.
const MAX_INITIAL_RETRIES: u32 = 4;

/// If the estimate reaches this fraction of a probe within this time, a probe at this multiple of
/// the estimate follows.
const FURTHER_FRACTION: f64 = 0.7;
const RESULT_TIMEOUT: Span = Span::secs(1);
const FURTHER_FACTOR: f64 = 2.0;

/// A fall of the estimate to under this fraction is a drop. For this long, an application-limited
/// flow may probe for this fraction of its rate before the drop.
const DROP_FRACTION: f64 = 0.66;
const DROP_MEMORY: Span = Span::secs(5);
const RECOVERY_FRACTION: f64 = 0.85;

/// The time between the probes of an application-limited flow.
const ALR_INTERVAL: Span = Span::secs(5);

/// The probes that wait to be sent or for their feedback.
pub struct ProbeController {
    is_enabled: bool,
    is_periodic: bool,
    max: Rate,
    /// Oldest first. There are at most two.
    clusters: VecDeque<ProbeCluster>,
    /// No probe is sent before the first video packet, as padding needs one.
    has_video: bool,
    /// When a probe last sent a packet.
    last_probe: Time,
    /// The estimate from which another probe follows.
    further_from: Option<Rate>,
    estimate: Rate,
    /// It is at most 1 once a probe has had a result.
    retries_left: u32,
    /// The time of the last drop, and the estimate before it.
    last_drop: Option<(Time, Rate)>,
}

impl ProbeController {
    pub fn new(start: Rate, max: Rate, constants: Constants) -> Self {
        let mut probes = Self {
            is_enabled: constants.probing,
            is_periodic: constants.periodic_probing,
            max,
            clusters: VecDeque::new(),
            has_video: false,
            last_probe: Time::default(),
            further_from: None,
            estimate: start,
            retries_left: MAX_INITIAL_RETRIES,
            last_drop: None,
        };
        probes.start_initial();
        probes
    }

    fn start_initial(&mut self) {
        for factor in INITIAL_FACTORS {
            self.start(self.estimate * factor);
        }
    }

    fn start(&mut self, rate: Rate) {
        let is_at_max = self.clusters.back().is_some_and(|last| last.rate >= self.max);
        if self.is_enabled && !is_at_max {
            self.clusters.push_back(ProbeCluster::new(rate.min(self.max)));
            self.further_from = (rate < self.max).then_some(rate * FURTHER_FRACTION);
        }
    }

    pub fn cancel(&mut self) {
        self.clusters.clear();
        self.further_from = None;
    }

    /// The rate of the probe that is being sent.
    pub fn rate(&self) -> Option<Rate> {
        let unsent = self.clusters.iter().find(|cluster| !cluster.is_sent());
        unsent.filter(|_| self.has_video).map(|cluster| cluster.rate)
    }

    pub fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        if let Some(cluster) = self.clusters.iter_mut().find(|cluster| !cluster.is_sent())
            && self.has_video
        {
            cluster.handle_sent(packet);
            self.last_probe = now;
        }
        self.has_video |= packet.frame.is_some();
    }

    /// The result of the last probe whose feedback this completes.
    pub fn handle_feedback(&mut self, feedback: &Feedback) -> Option<Rate> {
        let mut result = None;
        for outcome in &feedback.packets {
            if self.clusters.front_mut().is_some_and(|cluster| cluster.handle_outcome(outcome)) {
                result = self.clusters.pop_front().and_then(|cluster| cluster.result()).or(result);
            }
        }
        if result.is_some() {
            self.retries_left = self.retries_left.min(1);
        }
        result
    }

    /// Takes the new target. `may_probe` is false while delay or loss show congestion.
    pub fn handle_estimate(&mut self, now: Time, estimate: Rate, may_probe: bool) {
        if estimate < self.estimate * DROP_FRACTION {
            self.last_drop = Some((now, self.estimate));
        }
        self.estimate = estimate;
        if !self.clusters.is_empty() {
            return;
        }
        self.further_from.take_if(|_| now - self.last_probe > RESULT_TIMEOUT);
        if may_probe && self.further_from.is_some_and(|rate| estimate > rate) {
            self.start(estimate * FURTHER_FACTOR);
        } else if may_probe && self.retries_left > 0 && now - self.last_probe > RESULT_TIMEOUT {
            self.retries_left -= 1;
            self.start_initial();
        }
    }

    /// Probes where the encoder's own packets cannot show the capacity. `has_drained` says that a
    /// queue has just emptied.
    pub fn handle_app_limited(&mut self, now: Time, has_drained: bool) {
        if !self.clusters.is_empty() || now - self.last_probe < ALR_INTERVAL {
            return;
        }
        let drop = self.last_drop.filter(|&(at, _)| has_drained && now - at < DROP_MEMORY);
        match drop.map(|(_, before)| before * RECOVERY_FRACTION) {
            Some(rate) if rate > self.estimate => {
                self.start(rate);
                self.further_from = None;
            }
            _ if self.is_periodic && self.estimate < self.max => {
                self.start(self.estimate * FURTHER_FACTOR);
            }
            _ => {}
        }
    }
}
