//! A wrapper that validates and clamps the decisions of a user's own controller.

use super::controller::{Bounds, Controller, Decision, Feedback, Report, SendQueue, SentPacket};
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, Rate, SenderSettings, Span, Time};

/// The highest queue limit. Only frame skipping bounds the send queue, so it cannot be turned off.
const MAX_QUEUE_LIMIT: Span = Span::secs(10);
/// The highest padding rate, as a multiple of the maximum bitrate. It is more than any probe needs.
const MAX_PADDING_FACTOR: f64 = 4.0;
/// The minimum time between timeouts, so that a deadline that never moves cannot cause a busy loop.
const MIN_TIMEOUT: Span = Span::millis(1);
/// Limits on the state's variables and the bytes in their names, which keep log lines short.
const MAX_VARIABLES: usize = 32;
const MAX_NAME_BYTES: usize = 64;

/// Clamps a decision to what a sender can do. Returns an error if a value is negative, NaN or CE.
pub fn sanitize(decision: Decision, bounds: Bounds) -> Result<Decision, String> {
    let Decision { budget, pacing, padding, queue_limit, ecn, .. } = decision;
    for (name, rate) in [("budget", budget), ("pacing", pacing), ("padding", padding)] {
        if rate.as_bps().is_nan() || rate < Rate::ZERO {
            return Err(format!("its {name} is {} bit/s: choose 0 or more", rate.as_bps()));
        }
    }
    if queue_limit < Span::ZERO {
        return Err(format!("its queue_limit is {queue_limit}: choose 0 or more"));
    }
    if let Some(drop_after) = decision.drop_after.filter(|&span| span < Span::ZERO) {
        return Err(format!("its drop_after is {drop_after}: choose 0 or more"));
    }
    if ecn == Ecn::Ce {
        return Err("its ecn is CE, which only a router sets: choose another".into());
    }
    let (min_rate, max_rate) = SenderSettings::RATES.into_inner();
    Ok(Decision {
        budget: bounds.clamp(budget),
        pacing: pacing.clamp(min_rate, max_rate * MAX_PADDING_FACTOR),
        padding: padding.min(bounds.max * MAX_PADDING_FACTOR),
        queue_limit: queue_limit.min(MAX_QUEUE_LIMIT),
        ..decision
    })
}

/// A controller that forwards every input to another, and sanitizes its decisions.
pub struct Sanitizer {
    inner: Box<dyn Controller>,
    bounds: Bounds,
    /// The last valid decision.
    decision: Decision,
    failure: Option<String>,
    last_timeout: Time,
}

impl Sanitizer {
    pub fn wrap(inner: Box<dyn Controller>, bounds: Bounds) -> Box<dyn Controller> {
        let decision = Decision::new(bounds.start, bounds.start, Span::ZERO);
        let mut sanitizer =
            Self { inner, bounds, decision, failure: None, last_timeout: Time::default() };
        sanitizer.forward(|_| {});
        Box::new(sanitizer)
    }

    /// Gives an input to the inner controller and reads its decision, unless it has failed.
    fn forward(&mut self, input: impl FnOnce(&mut dyn Controller)) {
        if self.failure().is_some() {
            return;
        }
        input(self.inner.as_mut());
        match sanitize(self.inner.decision(), self.bounds) {
            Ok(decision) => self.decision = decision,
            Err(failure) => self.failure = Some(failure),
        }
    }
}

impl Controller for Sanitizer {
    fn handle_capture(&mut self, now: Time, interval: Span) {
        self.forward(|inner| inner.handle_capture(now, interval));
    }

    fn handle_frame(&mut self, now: Time, payload: DataSize) {
        self.forward(|inner| inner.handle_frame(now, payload));
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.forward(|inner| inner.handle_queue(now, queue));
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.forward(|inner| inner.handle_sent(now, packet));
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.forward(|inner| inner.handle_feedback(now, feedback));
    }

    fn handle_report(&mut self, now: Time, report: Report) {
        self.forward(|inner| inner.handle_report(now, report));
    }

    fn handle_limit(&mut self, now: Time, limit: Rate) {
        self.forward(|inner| inner.handle_limit(now, limit));
    }

    fn pause(&mut self, now: Time) {
        self.forward(|inner| inner.pause(now));
    }

    fn resume(&mut self, now: Time) {
        self.forward(|inner| inner.resume(now));
    }

    fn handle_timeout(&mut self, now: Time) {
        if now >= self.deadline() {
            self.last_timeout = now;
            self.forward(|inner| inner.handle_timeout(now));
        }
    }

    fn deadline(&self) -> Time {
        self.inner.deadline().max(self.last_timeout + MIN_TIMEOUT)
    }

    fn decision(&self) -> Decision {
        self.decision
    }

    fn adapts(&self) -> bool {
        self.inner.adapts()
    }

    fn state(&self) -> ControllerState {
        let state = self.inner.state().into_iter();
        let valid = state.filter(|(name, value)| name.len() <= MAX_NAME_BYTES && value.is_finite());
        valid.take(MAX_VARIABLES).collect()
    }

    fn failure(&self) -> Option<&str> {
        self.inner.failure().or(self.failure.as_deref())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::control::tests::script::BOUNDS;

    /// Its budget and its one variable are the last limit, and its timer is always overdue.
    struct Echo(Rate);

    impl Controller for Echo {
        fn handle_limit(&mut self, _now: Time, limit: Rate) {
            self.0 = limit;
        }

        fn deadline(&self) -> Time {
            Time::default()
        }

        fn decision(&self) -> Decision {
            Decision { padding: self.0, ..Decision::new(self.0, self.0, Span::DAY) }
        }

        fn state(&self) -> ControllerState {
            [("limit_bps".into(), self.0.as_bps())].into()
        }
    }

    fn after_limit(bps: f64) -> Box<dyn Controller> {
        let mut sanitizer = Sanitizer::wrap(Box::new(Echo(BOUNDS.start)), BOUNDS);
        sanitizer.handle_limit(Time::default(), Rate::bps(bps));
        sanitizer
    }

    #[test]
    fn a_decision_is_brought_into_range() {
        let kbps = |it: Decision| [it.budget, it.pacing, it.padding].map(Rate::as_kbps);
        assert_eq!(kbps(after_limit(0.0).decision()), [100.0, 10.0, 0.0]);
        assert_eq!(kbps(after_limit(5e5).decision()), [500.0; 3]);
        let huge = after_limit(f64::INFINITY);
        assert_eq!(kbps(huge.decision()), [10_000.0, 4e6, 40_000.0]);
        assert_eq!((huge.decision().queue_limit, huge.failure()), (Span::secs(10), None));
        assert_eq!([huge.state().len(), after_limit(5e5).state().len()], [0, 1]);
    }

    #[test]
    fn a_rate_without_meaning_is_a_failure_and_is_not_carried_out() {
        for (bps, words) in [(f64::NAN, "budget is NaN"), (-1.0, "budget is -1")] {
            let sanitizer = after_limit(bps);
            assert!(sanitizer.failure().is_some_and(|failure| failure.contains(words)));
            assert_eq!(sanitizer.decision().budget, BOUNDS.start);
        }
    }

    #[test]
    fn a_deadline_moves_on() {
        let (mut sanitizer, now) = (after_limit(5e5), Time::from_unix(Span::secs(5)));
        sanitizer.handle_timeout(now);
        assert_eq!(sanitizer.deadline(), now + Span::millis(1));
    }
}
