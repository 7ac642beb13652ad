//! NADA (RFC 8698): delay, loss and marks make one signal, which steers a rate.
//!
//! Sections and equations are the RFC's. `docs/nada.md` lists the departures.

mod congestion_signal;
mod constants;
mod loss_intervals;
mod rate;
#[cfg(test)]
mod tests;

use self::congestion_signal::{CongestionSignal, SignalEstimator};
use self::constants::{Constants, PUBLISHED};
use self::rate::ReferenceRate;
use super::algorithm::{Algorithm, FeedbackNeed, Origin};
use super::controller::{Bounds, Controller, Decision, Feedback, SendQueue, SentPacket};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use super::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, Span, Time, Tuning};

/// The weight of one packet in the mean sizes: about half a second's worth count.
const SIZE_GAIN: f64 = 0.02;
/// The mean payload and wire size before the first packet, in bytes: those of 150 kbit/s.
const FIRST_SIZES: (f64, f64) = (270.0, 320.0);
/// A drain halves the rate for this long, which empties a lone flow's queue at 200 kbit/s and up.
const DRAIN: Span = Span::millis(200);

struct Nada {
    constants: Constants,
    bounds: Bounds,
    observer: SignalEstimator,
    signal: CongestionSignal,
    reference: ReferenceRate,
    /// r_vin and r_send, of payload.
    shaped: (Rate, Rate),
    /// rtt.
    round_trip: Span,
    /// t_last.
    updated: Option<Time>,
    /// buffer_len.
    queued: DataSize,
    /// The mean payload and wire size, in bytes. The pacer counts headers, and r_send does not.
    sizes: (f64, f64),
    /// When the last drain began.
    drained: Option<Time>,
    timer: FeedbackTimeout,
}

impl Algorithm {
    /// NADA (RFC 8698).
    pub fn nada() -> Self {
        Self::built_in("nada", FeedbackNeed::PerPacket, Origin::Specification, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(Nada {
        constants,
        bounds,
        observer: SignalEstimator::new(constants),
        signal: CongestionSignal::default(),
        reference: ReferenceRate::new(constants, bounds),
        shaped: (bounds.start, bounds.start),
        round_trip: Span::ZERO,
        updated: None,
        queued: DataSize::ZERO,
        sizes: FIRST_SIZES,
        drained: None,
        timer: FeedbackTimeout::default(),
    }))
}

impl Nada {
    fn update(&mut self, now: Time, elapsed: Span) {
        self.signal = self.observer.report(now);
        // After a pause or an outage, the signal has not held for all that time.
        let elapsed = elapsed.min(self.constants.longest_round_trip_ms);
        self.reference.update(self.signal, elapsed, self.round_trip);
        self.shaped = self.reference.shaped(self.queued);
        if self.is_draining(now) {
            let halved = self.bounds.clamp(self.reference.rate / 2.0);
            self.shaped = (halved, halved);
        }
    }

    /// §5.1.1 has the base delay measured anew from time to time. NADA keeps a standing queue,
    /// which would then count as base and be built upon, so it has to go first.
    fn is_draining(&mut self, now: Time) -> bool {
        let drained = self.drained.get_or_insert(now - DRAIN);
        let has_queue = !self.signal.is_underused && self.reference.rate < self.bounds.max;
        if has_queue && now - *drained >= self.constants.drain_interval_ms {
            *drained = now;
        }
        now - *drained < DRAIN
    }
}

impl Controller for Nada {
    fn handle_queue(&mut self, _now: Time, queue: SendQueue) {
        self.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.timer.start(now);
        if packet.payload > DataSize::ZERO {
            let (payload, wire) = &mut self.sizes;
            *payload += SIZE_GAIN * (packet.payload.as_bytes() as f64 - *payload);
            *wire += SIZE_GAIN * (packet.wire.as_bytes() as f64 - *wire);
        }
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.timer.handle_feedback(now, feedback);
        self.round_trip = feedback.round_trip.unwrap_or(self.round_trip).max(Span::ZERO);
        for outcome in &feedback.packets {
            self.observer.add(now, outcome, self.round_trip);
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
        if self.timer.expire(now) {
            self.reference.halve();
            self.shaped = (self.shaped.0.min(self.reference.rate), self.reference.rate);
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let ((video, send), (payload, wire)) = (self.shaped, self.sizes);
        let pacing = send * (wire / payload) * self.constants.pacing_factor;
        Decision { ecn: Ecn::Ect0, ..Decision::new(video, pacing, self.constants.queue_limit_ms) }
    }

    fn state(&self) -> ControllerState {
        let values = [
            ("reference_kbps", self.reference.rate.as_kbps()),
            ("received_kbps", self.signal.received.as_kbps()),
            ("signal_ms", self.signal.congestion.as_millis()),
            ("queue_ms", self.observer.queue.as_millis()),
            ("loss_percent", self.observer.loss.mean * 100.0),
            ("marked_percent", self.observer.marking.mean * 100.0),
            ("ramping_up", self.signal.is_underused.into()),
        ];
        values.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }
}
