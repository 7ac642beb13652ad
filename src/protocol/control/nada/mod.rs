//! NADA (RFC 8698): a rate-based congestion controller that combines queuing delay, packet loss and
//! ECN marks into one congestion signal.
//!
//! Sections and equations are the RFC's. `docs/nada.md` lists the departures.

mod congestion_signal;
mod constants;
mod loss_intervals;
mod rate;
#[cfg(all(test, feature = "lab"))]
mod tests;

use self::congestion_signal::{CongestionSignal, SignalEstimator};
use self::constants::{Constants, PUBLISHED};
use self::rate::ReferenceRate;
use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{
    Bounds, Controller, Decision, Feedback, SendQueue, SentPacket, controller_state,
};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use super::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, Span, Time, Tuning};

/// The EWMA gain of the mean packet sizes. It averages over about half a second.
const SIZE_GAIN: f64 = 0.02;
/// The mean packet sizes before the first packet, which are typical at 150 kbit/s.
const INITIAL_PAYLOAD_BYTES: f64 = 270.0;
const INITIAL_WIRE_BYTES: f64 = 320.0;
/// A drain halves the rate for this long. That empties a single flow's queue at 200 kbit/s and up.
const DRAIN_DURATION: Span = Span::millis(200);

/// The NADA congestion controller.
struct Nada {
    constants: Constants,
    bounds: Bounds,
    estimator: SignalEstimator,
    signal: CongestionSignal,
    reference: ReferenceRate,
    /// r_vin.
    encoder_rate: Rate,
    /// r_send, without headers.
    send_rate: Rate,
    /// rtt.
    round_trip: Span,
    /// t_last.
    updated: Option<Time>,
    /// buffer_len.
    queued: DataSize,
    /// The mean packet sizes. Their ratio adds the headers to r_send for the pacer.
    payload_bytes: f64,
    wire_bytes: f64,
    /// When the last drain began.
    drain_start: Option<Time>,
    timer: FeedbackTimeout,
}

impl Algorithm {
    /// NADA (RFC 8698).
    pub fn nada() -> Self {
        Self::built_in("nada", FeedbackNeed::PerPacket, AlgorithmAuthor::Specification, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(Nada {
        constants,
        bounds,
        estimator: SignalEstimator::new(constants),
        signal: CongestionSignal::default(),
        reference: ReferenceRate::new(constants, bounds),
        encoder_rate: bounds.start,
        send_rate: bounds.start,
        round_trip: Span::ZERO,
        updated: None,
        queued: DataSize::ZERO,
        payload_bytes: INITIAL_PAYLOAD_BYTES,
        wire_bytes: INITIAL_WIRE_BYTES,
        drain_start: None,
        timer: FeedbackTimeout::default(),
    }))
}

impl Nada {
    fn update(&mut self, now: Time, elapsed: Span) {
        self.signal = self.estimator.report(now);
        // Limit the step after a pause or an outage, when the signal was not measured.
        let elapsed = elapsed.min(self.constants.max_round_trip_ms);
        self.reference.update(self.signal, elapsed, self.round_trip);
        if self.update_drain(now) {
            self.encoder_rate = self.bounds.clamp(self.reference.rate / 2.0);
            self.send_rate = self.encoder_rate;
        } else {
            self.encoder_rate = self.reference.encoder_rate(self.queued);
            self.send_rate = self.reference.send_rate(self.queued);
        }
    }

    /// Starts a drain if one is due, and returns whether one is in progress.
    ///
    /// §5.1.1 measures the base delay again periodically. NADA's standing queue must be drained
    /// first, or it would count as base delay and the queue would keep growing.
    fn update_drain(&mut self, now: Time) -> bool {
        let drain_start = self.drain_start.get_or_insert(now - DRAIN_DURATION);
        let has_queue = !self.signal.is_underused && self.reference.rate < self.bounds.max;
        if has_queue && now - *drain_start >= self.constants.drain_interval_ms {
            *drain_start = now;
        }
        now - *drain_start < DRAIN_DURATION
    }
}

impl Controller for Nada {
    fn handle_queue(&mut self, _now: Time, queue: SendQueue) {
        self.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.timer.start(now);
        if packet.payload > DataSize::ZERO {
            self.payload_bytes +=
                SIZE_GAIN * (packet.payload.as_bytes() as f64 - self.payload_bytes);
            self.wire_bytes += SIZE_GAIN * (packet.wire.as_bytes() as f64 - self.wire_bytes);
        }
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.timer.handle_feedback(now, feedback);
        self.round_trip = feedback.round_trip.unwrap_or(self.round_trip).max(Span::ZERO);
        for outcome in &feedback.packets {
            self.estimator.add(now, outcome, self.round_trip);
        }
        let elapsed = now - *self.updated.get_or_insert(now);
        if elapsed >= self.constants.interval_ms {
            self.updated = Some(now);
            self.update(now, elapsed);
        }
    }

    fn pause(&mut self, _now: Time) {
        self.timer.stop();
    }

    /// The RFC has no rule for lost feedback. This is TFRC's (RFC 5348 §4.4).
    fn handle_timeout(&mut self, now: Time) {
        if self.timer.restart_if_expired(now) {
            self.reference.halve();
            self.encoder_rate = self.encoder_rate.min(self.reference.rate);
            self.send_rate = self.reference.rate;
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let pacing =
            self.send_rate * (self.wire_bytes / self.payload_bytes) * self.constants.pacing_factor;
        Decision {
            ecn: Ecn::Ect0,
            ..Decision::new(self.encoder_rate, pacing, self.constants.queue_limit_ms)
        }
    }

    fn state(&self) -> ControllerState {
        controller_state([
            ("reference_kbps", self.reference.rate.as_kbps()),
            ("received_kbps", self.signal.received.as_kbps()),
            ("signal_ms", self.signal.congestion.as_millis()),
            ("queue_ms", self.estimator.queue_delay.as_millis()),
            ("loss_percent", self.estimator.loss.mean * 100.0),
            ("marked_percent", self.estimator.marking.mean * 100.0),
            ("ramping_up", if self.signal.is_underused { 1.0 } else { 0.0 }),
        ])
    }
}
