//! A property test: for any inputs in any order, every built-in controller's decision is valid.

use proptest::collection::vec;
use proptest::prelude::*;

use super::controller;
use crate::protocol::control::controller::{
    Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
use crate::protocol::control::*;
use crate::protocol::model::{DataSize, Rate, Span, Time, Tuning};

/// One call of a [`Controller`] input method.
#[derive(Debug, Clone)]
enum Input {
    Capture(Span),
    Frame(DataSize),
    /// Its size and age.
    Queue(DataSize, Span),
    Sent(DataSize),
    /// Each packet's payload, age and fate, then what is in flight, and the round trip. An arrival
    /// counts from the packet's sending.
    Feedback(Vec<(DataSize, Span, Fate)>, DataSize, Option<Span>),
    Report(Report),
    Limit(Rate),
    Pause,
    Resume,
}

/// Mostly realistic durations, so that a controller leaves its initial state.
fn span() -> impl Strategy<Value = Span> {
    let millis = prop_oneof![1 => Just(0), 8 => 0..60i64, 2 => 0..3000i64, 1 => 0..100_000_000i64];
    millis.prop_map(Span::millis)
}

fn size(max: u64) -> impl Strategy<Value = DataSize> {
    prop_oneof![1 => Just(0), 6 => 0..max].prop_map(DataSize::bytes)
}

fn fate() -> impl Strategy<Value = Fate> {
    let delay = prop_oneof![20 => span(), 1 => any::<i64>().prop_map(Span::nanos)];
    let arrived = (delay, proptest::bool::weighted(0.1))
        .prop_map(|(delay, marked)| Fate::Arrived { at: Time::from_unix(delay), marked });
    prop_oneof![10 => arrived, 1 => Just(Fate::Lost), 1 => Just(Fate::Unknown)]
}

fn input() -> impl Strategy<Value = Input> {
    let round_trip = || proptest::option::weighted(0.9, span());
    let packets = vec((size(1200), span(), fate()), 1..6);
    prop_oneof![
        1 => span().prop_map(Input::Capture),
        2 => size(1 << 20).prop_map(Input::Frame),
        2 => (size(1 << 20), span()).prop_map(|(size, age)| Input::Queue(size, age)),
        6 => size(1200).prop_map(Input::Sent),
        8 => (packets, size(1 << 20), round_trip()).prop_map(|(a, b, c)| Input::Feedback(a, b, c)),
        1 => (0.0..=1.0, 0..1000u64, round_trip()).prop_map(|(loss, expected, round_trip)| {
            Input::Report(Report { loss, expected, round_trip })
        }),
        1 => (0.0..1e7).prop_map(|bps| Input::Limit(Rate::bps(bps))),
        1 => prop_oneof![Just(Input::Pause), Just(Input::Resume)],
    ]
}

fn apply(controller: &mut dyn Controller, now: Time, number: u64, input: &Input) {
    let packet = |payload| SentPacket::new(number, payload, payload + DataSize::bytes(48));
    match *input {
        Input::Capture(interval) => controller.handle_capture(now, interval),
        Input::Frame(size) => controller.handle_frame(now, size),
        Input::Queue(wire, age) => {
            controller.handle_queue(now, SendQueue { wire, oldest: Some(now - age) });
        }
        Input::Sent(payload) => controller.handle_sent(now, packet(payload)),
        Input::Feedback(ref packets, in_flight, round_trip) => {
            let outcomes = packets.iter().map(|&(payload, age, mut fate)| {
                if let Fate::Arrived { at, .. } = &mut fate {
                    *at = now - age + at.since_unix();
                }
                Outcome { packet: packet(payload), sent: now - age, fate }
            });
            let feedback = Feedback { packets: outcomes.collect(), in_flight, round_trip };
            controller.handle_feedback(now, &feedback);
        }
        Input::Report(report) => controller.handle_report(now, report),
        Input::Limit(limit) => controller.handle_limit(now, limit),
        Input::Pause => controller.pause(now),
        Input::Resume => controller.resume(now),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_decision_is_finite_and_within_the_bounds(
        min in prop_oneof![Just(1.0), Just(150.0)],
        inputs in vec((span(), input()), 1..150),
    ) {
        let bounds = Bounds { min: Rate::kbps(min), ..super::BOUNDS };
        for name in Registry::default().names() {
            let mut controller = controller(name, bounds, &Tuning::new()).unwrap();
            let mut now = Time::from_unix(Span::secs(1_700_000_000));
            for (number, (wait, input)) in (0..).zip(&inputs) {
                now += *wait;
                if controller.deadline() <= now {
                    controller.handle_timeout(now);
                    prop_assert!(controller.deadline() > now, "{name} would spin");
                }
                apply(controller.as_mut(), now, number, input);
                let decision = controller.decision();
                let Decision { budget, pacing, padding, window, .. } = decision;
                let is_valid = (bounds.min..=bounds.max).contains(&budget)
                    && pacing > Rate::ZERO
                    && (pacing + padding).as_bps().is_finite()
                    && window != Some(DataSize::ZERO);
                prop_assert!(is_valid, "{name}: {decision:?}");
                let state = controller.state();
                prop_assert!(state.values().all(|value| value.is_finite()), "{name}: {state:?}");
            }
        }
    }
}
