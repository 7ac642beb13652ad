//! SCReAM version 2 (draft-ietf-ccwg-rfc8298bis-screamv2, of August 2026): a window-based
//! congestion controller. Packet loss, ECN marks and queuing delay control a congestion window, and
//! the target bitrate is about window / RTT.
//!
//! Sections are the draft's. `docs/scream.md` lists the departures.

mod competing_flows;
mod constants;
mod in_flight;
mod l4s_alpha;
mod queue_delay;
mod rate;
mod reference_window;
#[cfg(all(test, feature = "lab"))]
mod tests;

use self::competing_flows::CompetingFlows;
use self::constants::{Constants, PUBLISHED};
use self::in_flight::InFlight;
use self::l4s_alpha::L4sAlpha;
use self::queue_delay::QueueDelay;
use self::rate::MediaRate;
use self::reference_window::{ReferenceWindow, WindowInputs};
use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{
    Bounds, Controller, Decision, Fate, Feedback, Outcome, SendQueue, SentPacket, controller_state,
};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use super::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, Span, Time, Tuning};

/// A target under this fraction of the acknowledged bitrate is undershooting (§4.5.3).
const ACKED_BITRATE_MARGIN: f64 = 0.8;
/// The target is halved for this many RTTs while the base delay is measured again (§4.5.1).
const DRAIN_ROUND_TRIPS: f64 = 5.0;
/// The minimum time for which the target is halved.
const MIN_DRAIN: Span = Span::millis(200);

/// The SCReAM congestion controller.
struct Scream {
    constants: Constants,
    bounds: Bounds,
    flight: InFlight,
    delay: QueueDelay,
    marking: L4sAlpha,
    competing_flows: CompetingFlows,
    window: ReferenceWindow,
    media: MediaRate,
    /// target_bitrate, of payload.
    target: Rate,
    queue: SendQueue,
    draining_until: Time,
    timer: FeedbackTimeout,
    /// Whether the congestion window applies. It does not before the first feedback, or while
    /// feedback is overdue.
    is_self_clocked: bool,
}

impl Algorithm {
    /// SCReAM, version 2.
    pub fn scream() -> Self {
        Self::built_in(
            "scream",
            FeedbackNeed::PerPacket,
            AlgorithmAuthor::Specification,
            controller,
        )
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(Scream {
        constants,
        bounds,
        flight: InFlight::new(),
        delay: QueueDelay::new(constants),
        marking: L4sAlpha::default(),
        competing_flows: CompetingFlows::default(),
        window: ReferenceWindow::new(constants),
        media: MediaRate::new(constants),
        target: bounds.start,
        queue: SendQueue::default(),
        draining_until: Time::default(),
        timer: FeedbackTimeout::default(),
        is_self_clocked: false,
    }))
}

impl Scream {
    fn add_outcome(&mut self, outcome: &Outcome) {
        self.window.add(outcome);
        match outcome.fate {
            Fate::Arrived { at, marked } => {
                self.delay.add(outcome.sent, at);
                self.marking.add(marked);
            }
            Fate::Lost => {
                self.delay.ledbat.handle_loss();
                self.competing_flows.handle_loss();
            }
            Fate::Unknown => {}
        }
    }

    /// §4.2.1, and the work of §4.5 that is done once in a round trip.
    fn detect_congestion(&mut self, now: Time, round_trip: Span) {
        self.marking.update(now, round_trip);
        self.delay.update(now, round_trip);
        let QueueDelay { latest, target, .. } = self.delay;
        self.delay.target =
            self.competing_flows.adjust_target(now, latest, target, &self.constants);
        if self.flight.end_round(now, round_trip) {
            self.competing_flows.end_round();
            if self.delay.end_round() {
                self.draining_until = now + MIN_DRAIN.max(round_trip * DRAIN_ROUND_TRIPS);
            }
        }
    }

    fn update_target(&mut self, now: Time, round_trip: Span) {
        let target = self.bounds.clamp(self.media.target(&self.window, round_trip));
        let factor = if now < self.draining_until { 0.5 } else { 1.0 };
        self.target = self.bounds.clamp(target * factor);
    }
}

impl Controller for Scream {
    fn handle_frame(&mut self, now: Time, payload: DataSize) {
        let waited = self.queue.oldest.map_or(Span::ZERO, |oldest| now - oldest);
        self.media.handle_frame(now, payload, waited, self.target);
    }

    fn handle_queue(&mut self, _now: Time, queue: SendQueue) {
        self.queue = queue;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.timer.start(now);
        self.flight.handle_sent(packet.wire);
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.timer.handle_feedback(now, feedback);
        let is_first = self.flight.round_trip.is_none();
        self.flight.handle_feedback(now, feedback);
        for outcome in &feedback.packets {
            self.add_outcome(outcome);
        }
        let Some(round_trip) = self.flight.round_trip else { return };
        let round_trip = round_trip.max(self.constants.min_round_trip_ms);
        if is_first {
            // The draft starts from the minimum window, and has no start bitrate.
            let start = self.target * round_trip * self.constants.rate_margin;
            self.window.size = self.window.size.max(start);
        }
        self.is_self_clocked = true;
        self.detect_congestion(now, round_trip);
        self.window.update(&WindowInputs {
            now,
            round_trip,
            flight: &self.flight,
            delay: &self.delay,
            marking: self.marking.alpha,
            is_undershooting: self.target < self.flight.acked_rate(now) * ACKED_BITRATE_MARGIN,
            is_at_maximum: self.target >= self.bounds.max,
        });
        self.update_target(now, round_trip);
    }

    fn pause(&mut self, _now: Time) {
        self.timer.stop();
    }

    fn resume(&mut self, now: Time) {
        // The window may still be full of packets that were lost before the pause.
        self.timer.start(now);
    }

    /// Without feedback, the sender ignores the window and sends at the minimum bitrate (§8).
    fn handle_timeout(&mut self, now: Time) {
        if self.timer.restart_if_expired(now) {
            self.is_self_clocked = false;
            self.target = self.bounds.min;
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let pacing = self.media.pacing(self.target, self.bounds.max);
        let unacknowledged = self.target * self.flight.acknowledgement_time();
        Decision {
            window: self
                .is_self_clocked
                .then(|| self.window.send_window(&self.delay, unacknowledged)),
            ecn: if self.constants.l4s { Ecn::Ect1 } else { Ecn::Ect0 },
            ..Decision::new(self.target, pacing, self.constants.queue_limit_ms)
        }
    }

    fn state(&self) -> ControllerState {
        controller_state([
            ("window_bytes", self.window.size.as_bytes() as f64),
            ("in_flight_bytes", self.flight.recent_max().as_bytes() as f64),
            ("queue_ms", self.delay.mean.as_millis()),
            ("delay_target_ms", self.delay.target.as_millis()),
            ("loss_percent", self.window.loss * 100.0),
            ("marked_percent", self.marking.alpha * 100.0),
        ])
    }
}
