//! Tests of SCReAM: worked examples, then lab runs against the authors' program.

use super::*;
use crate::lab::test_support::summary;
use crate::protocol::control::tests::figures::*;
use crate::protocol::control::tests::script::PathEffect::{self, Clear, Lost, Marked, Queued};
use crate::protocol::control::tests::script::{BOUNDS, Script};

/// The draft's values, with L4S and without §4.5.4.
const DRAFT: [(&str, f64); 3] = [("published", 1.0), ("l4s", 1.0), ("most_delay_target_ms", 0.0)];

/// A window that has grown to its limit: 1,000 bytes over 1.5 times the 11,000 in flight.
fn settled(tuning: &[(&str, f64)]) -> Script {
    let mut script = Script::new("scream", &[&DRAFT, tuning].concat());
    within(script.play(400, Clear).state("window_bytes"), 17_400.0..17_501.0);
    script
}

/// The ratio of the window after these packets to the window before them.
fn change(script: &mut Script, packets: usize, effect: PathEffect) -> f64 {
    let before = script.state("window_bytes");
    script.play(packets, effect).state("window_bytes") / before
}

#[test]
fn the_target_is_the_window_over_the_round_trip_less_the_margins() {
    let script = settled(&[]);
    let window = script.state("window_bytes");
    let expected = window * 8.0 / 100.0 * (1000.0 / 1050.0) / 1.2;
    within(script.kbps(), expected - 0.01..expected + 0.01);
    let decision = script.controller.decision();
    assert_eq!(decision.window, Some(DataSize::bytes(3 * window as u64)));
    assert_eq!((decision.pacing, decision.ecn), (decision.budget * 1.5, Ecn::Ect1));
}

#[test]
fn large_frames_and_an_old_send_queue_lower_the_target() {
    let mut script = settled(&[]);
    let before = script.kbps();
    for _ in 0..100 {
        let oldest = Some(script.now - Span::millis(100));
        script.controller.handle_queue(script.now, SendQueue { wire: DataSize::ZERO, oldest });
        script.controller.handle_frame(script.now, DataSize::bytes(20_000));
        script.play(3, Clear);
    }
    // Both margins are at their caps: 1.2 / (1.2 + 0.5 + 0.2).
    within(script.kbps() / before, 0.63..0.635);
}

#[test]
fn pacing_is_relaxed_near_the_maximum() {
    let media = MediaRate::new(Constants::tuned(&Tuning::new()).unwrap());
    let factor = |share| media.pacing(BOUNDS.max * share, BOUNDS.max) / (BOUNDS.max * share);
    within(factor(0.9) / factor(0.5), 1.99..2.01);
    within(factor(1.0) / factor(0.5), 3.99..4.01);
}

#[test]
fn loss_cuts_the_window_once_in_a_round_trip_unless_it_is_rare_and_without_a_queue() {
    within(change(&mut settled(&[]), 1, Lost), 1.0..1.01);
    within(change(&mut settled(&[]), 10, Lost), 0.7..0.74);
    within(change(settled(&[]).play(30, Queued(25)), 1, Lost), 0.7..0.71);
}

#[test]
fn after_a_cut_the_window_grows_by_a_segment_for_each_window_acknowledged() {
    let mut script = settled(&[]);
    let before = script.play(10, Lost).state("window_bytes");
    let grown = script.play(13, Clear).state("window_bytes") - before;
    within(grown, 950.0..1050.0);
}

#[test]
fn a_classic_mark_cuts_a_fifth_and_an_l4s_mark_goes_by_the_share() {
    let mut classic = settled(&[("l4s", 0.0)]);
    assert_eq!(classic.controller.decision().ecn, Ecn::Ect0);
    within(change(&mut classic, 9, Marked), 0.799..0.801);

    // After a long quiet, the first mark takes the window down to what was in flight.
    let mut scalable = settled(&[]);
    within(scalable.play(1, Marked).state("window_bytes"), 10_700.0..11_000.0);
    scalable.play(2, Clear);
    // Half of an l4s_alpha of 0.23, over the four reactions in a round trip.
    within(change(&mut scalable, 1, Marked), 0.968..0.974);
}

#[test]
fn delay_over_half_the_target_shrinks_the_window_in_proportion() {
    within(change(&mut settled(&[]), 60, Queued(28)), 1.0..1.01);
    let mut script = settled(&[("undershoot_scale", 1.0)]);
    script.play(20, Queued(200));
    // Three reactions of an eighth each, and some growth.
    within(change(&mut script, 9, Queued(200)), 0.67..0.82);
}

#[test]
fn a_queue_that_never_empties_is_measured_anew_at_half_the_rate() {
    let mut script = settled(&[]);
    let before = script.kbps();
    let rounds = (0..600).take_while(|_| script.play(10, Queued(29)).kbps() > before * 0.6).count();
    within(rounds as f64, 180.0..300.0);
    assert_eq!(script.play(10, Queued(29)).state("queue_ms"), 0.0);
    within(script.play(50, Queued(29)).kbps() / before, 1.0..1.01);
}

#[test]
fn the_delay_target_rises_beside_a_full_queue_only_if_that_is_asked_for() {
    let target = |max| {
        let mut script = settled(&[("most_delay_target_ms", max)]);
        for _ in 0..5 {
            script.play(50, Queued(200)).play(1, Lost);
        }
        script.state("delay_target_ms")
    };
    assert_eq!([target(0.0), target(400.0)], [60.0, 400.0]);
}

#[test]
fn jitter_narrows_the_send_window_if_that_is_asked_for() {
    let overhead = |reduce| {
        let mut script = settled(&[("reduce_jitter", reduce)]);
        for _ in 0..200 {
            script.play(1, Queued(25)).play(1, Clear);
        }
        let window = script.controller.decision().window.unwrap();
        window.as_bytes() as f64 / script.state("window_bytes")
    };
    within(overhead(0.0), 2.99..3.01);
    within(overhead(1.0), 1.49..1.51);
}

#[test]
fn without_feedback_the_minimum_rate_goes_on_and_the_window_is_kept_for_later() {
    let mut script = settled(&[]);
    let before = script.kbps();
    assert_eq!((script.wait(), script.kbps()), (600.0, 100.0));
    assert_eq!(script.controller.decision().window, None);
    within(script.play(1, Clear).kbps() / before, 1.0..1.01);
}

/// `docs/scream.md` says how the authors' program was measured.
#[test]
fn it_uses_a_link_and_queues_as_the_authors_program_does() {
    for (case, their_use, their_queue_ms) in [("5.1", 0.90, 23.0), ("5.4", 0.94, 32.0)] {
        let summary = summary(case, &["controller=scream"]);
        within(link_use(&summary), their_use - 0.05..their_use + 0.05);
        within(queue_p95_ms(&summary), their_queue_ms - 10.0..their_queue_ms + 10.0);
    }
}

#[test]
fn no_short_round_trip_freezes_the_picture() {
    let path = ["controller=scream", "duration=8", "link.jitter=0"];
    for more in [
        ["capacity=100M", "max_rate=5M", "delay=0", "feedback=twcc"],
        ["capacity=100M", "max_rate=5M", "delay=0.5ms", "tuning.published=0"],
        ["capacity=100M", "max_rate=5M", "delay=0.5ms", "tuning.published=1"],
        ["capacity=100M", "max_rate=10M", "delay=3ms", "feedback=rfc8888"],
        ["capacity=3M", "max_rate=10M", "delay=0.5ms", "queue=300ms"],
    ] {
        let summary = steady_from(4, &[&path[..], &more].concat());
        println!("{more:?}");
        within(video(&summary).frames_per_s.unwrap(), 28.5..31.0);
        within(video(&summary).frozen_share.unwrap(), 0.0..0.001);
        within(link_use(&summary), 0.6..1.01);
    }
}

#[test]
fn the_send_window_holds_what_is_sent_between_two_feedback_packets() {
    let mut scream = controller(BOUNDS, &Tuning::new()).unwrap();
    for tenths in 1..=50 {
        let feedback = Feedback { round_trip: Some(Span::millis(1)), ..Feedback::default() };
        scream.handle_feedback(Time::from_unix(Span::millis(100 * tenths)), &feedback);
    }
    let Decision { budget, window, .. } = scream.decision();
    within((window.unwrap() / budget).as_millis(), 150.0..205.0);
}
