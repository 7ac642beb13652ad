//! Unit tests of GCC's loss-based controller and its feedback timeout.

use proptest::prelude::*;

use super::*;
use crate::protocol::control::gcc::tests::{BOUNDS, within};

fn at(millis: i64) -> Time {
    Time::default() + Span::millis(millis)
}

/// A sender at 1 Mbit/s, whose packets hold 1,000 bytes.
fn sender() -> Box<dyn Controller> {
    let mut sender =
        controller(Bounds { start: Rate::kbps(1000.0), ..BOUNDS }, &Tuning::new()).unwrap();
    send(&mut *sender, at(0));
    sender
}

fn send(sender: &mut dyn Controller, now: Time) {
    let (payload, wire) = (DataSize::bytes(1000), DataSize::bytes(1048));
    sender.handle_sent(now, SentPacket::new(0, payload, wire));
}

/// A sender that has had a limit of 1 Mbit/s every `gap` ms, the last at `4 * gap`.
fn limited_sender(gap: i64) -> Box<dyn Controller> {
    let mut sender = sender();
    for beat in 1..=4 {
        sender.handle_limit(at(beat * gap), Rate::kbps(1000.0));
    }
    sender
}

fn report(loss: f64, round_trip_ms: i64) -> Report {
    Report { loss, expected: 100, round_trip: Some(Span::millis(round_trip_ms)) }
}

fn kbps(sender: &dyn Controller) -> f64 {
    (sender.decision().budget.as_kbps() * 100.0).round() / 100.0
}

#[test]
fn loss_raises_holds_or_lowers_the_rate_by_the_drafts_three_rules() {
    for (loss, after) in [(0.019, 1051.05), (0.02, 1000.0), (0.10, 1000.0), (0.11, 945.0)] {
        let mut sender = sender();
        sender.handle_report(at(1000), report(loss, 500));
        assert_eq!(kbps(&*sender), after, "at a loss of {loss}");
    }
}

#[test]
fn as_published_lasting_loss_holds_the_rate_and_a_clean_report_adds_five_percent() {
    let after = |published, loss| {
        let bounds = Bounds { start: Rate::kbps(1000.0), ..BOUNDS };
        let mut sender = controller(bounds, &[("published".into(), published)].into()).unwrap();
        send(&mut *sender, at(0));
        sender.handle_report(at(1000), report(loss, 500));
        sender.handle_report(at(2000), report(loss, 500));
        kbps(&*sender)
    };
    assert_eq!([after(1.0, 0.1), after(1.0, 0.0)], [1000.0, 1104.65]);
    within(after(0.0, 0.1), 300.0..400.0);
    assert_eq!(after(0.0, 0.0), 1500.0);
}

#[test]
fn the_rate_never_falls_under_tfrcs() {
    let mut sender = limited_sender(100);
    // The rule alone gives 900. TFRC gives 8000 / (0.0045 · (0.36515 + 1.49857)).
    let round_trip = Some(Span::micros(4500));
    sender.handle_report(at(500), Report { round_trip, ..report(0.2, 0) });
    within(kbps(&*sender), 953.8..954.0);
}

#[test]
fn the_limit_wins_over_tfrc_and_the_bounds_win_over_the_limit() {
    let mut sender = limited_sender(100);
    sender.handle_report(at(500), report(0.0, 100));
    for (limit, budget) in [(400.0, 400.0), (1200.0, 1200.0), (0.0, 150.0), (9000.0, 1500.0)] {
        sender.handle_limit(at(600), Rate::kbps(limit));
        assert_eq!(kbps(&*sender), budget);
    }
}

#[test]
fn a_higher_limit_does_not_undo_a_cut_for_loss() {
    let mut sender = limited_sender(100);
    sender.handle_report(at(500), report(0.4, 100));
    sender.handle_limit(at(600), Rate::kbps(1400.0));
    assert_eq!(kbps(&*sender), 800.0);
}

#[test]
fn with_no_limit_the_rate_rises_quickly_only_until_the_first_loss() {
    let mut sender = sender();
    for (loss, budget) in [(0.0, 1250.0), (0.05, 1250.0), (0.0, 1313.55)] {
        sender.handle_report(at(1000), report(loss, 10));
        assert_eq!(kbps(&*sender), budget);
    }
}

#[test]
fn lasting_loss_keeps_the_rate_inside_the_congestion_breaker() {
    let mut sender = limited_sender(100);
    sender.handle_report(at(500), report(0.06, 400));
    assert_eq!(kbps(&*sender), 1000.0);
    // TCP would get 100 kbit/s, and the breaker allows ten times that.
    sender.handle_report(at(600), report(0.06, 400));
    assert_eq!(kbps(&*sender), 600.0);
}

#[test]
fn reports_of_few_packets_are_pooled() {
    let mut sender = sender();
    sender.handle_report(at(100), Report { expected: 5, ..report(0.8, 500) });
    assert_eq!(kbps(&*sender), 1000.0);
    sender.handle_report(at(200), Report { expected: 15, ..report(0.0, 500) });
    assert_eq!(kbps(&*sender), 900.0);
}

#[test]
fn the_rate_halves_each_time_two_feedback_intervals_pass_in_silence() {
    let mut sender = limited_sender(250);
    sender.handle_timeout(at(1999));
    assert_eq!(kbps(&*sender), 1000.0);
    for (due, budget) in [(2000, 500.0), (3000, 250.0), (4000, 150.0)] {
        assert_eq!(sender.deadline(), at(due));
        sender.handle_timeout(at(due));
        assert_eq!(kbps(&*sender), budget);
    }
}

#[test]
fn the_wait_for_feedback_fits_the_peer() {
    assert_eq!(limited_sender(1500).deadline(), at(6000 + 3000));
    assert_eq!(limited_sender(60_000).deadline(), at(240_000 + 10_000));

    let mut plain = sender();
    assert_eq!(plain.deadline(), at(10_000));
    plain.handle_report(at(4000), report(0.0, 100));
    assert_eq!(plain.deadline(), at(14_000));
    plain.handle_limit(at(5000), Rate::kbps(500.0));
    assert_eq!(plain.deadline(), at(15_000), "one TMMBR is no heartbeat");
}

#[test]
fn a_report_of_no_packets_is_not_feedback() {
    let mut sender = sender();
    sender.handle_report(at(1500), Report { expected: 0, ..report(0.0, 100) });
    assert_eq!(sender.deadline(), at(10_000));
}

#[test]
fn a_peer_that_stops_repeating_its_limit_is_then_judged_by_its_reports() {
    let mut sender = limited_sender(250);
    sender.handle_report(at(1500), report(0.0, 100));
    assert_eq!(sender.deadline(), at(2000));
    sender.handle_timeout(at(2000));
    sender.handle_report(at(2500), report(0.0, 100));
    assert_eq!((sender.deadline(), kbps(&*sender)), (at(3000), 500.0), "its packets may be old");
    sender.handle_report(at(2900), report(0.0, 100));
    assert_eq!((sender.deadline(), kbps(&*sender)), (at(12_900), 1000.0));
}

#[test]
fn an_outage_costs_one_cut_but_loss_that_goes_on_is_answered() {
    let mut sender = limited_sender(250);
    sender.handle_timeout(at(2000));
    sender.handle_limit(at(2500), Rate::kbps(750.0));
    assert_eq!(kbps(&*sender), 750.0);
    sender.handle_report(at(2600), report(0.6, 10));
    assert_eq!(kbps(&*sender), 750.0);
    sender.handle_report(at(2700), report(0.6, 10));
    assert_eq!(kbps(&*sender), 525.0);

    sender.handle_timeout(sender.deadline());
    sender.handle_limit(at(9000), Rate::kbps(750.0));
    assert_eq!(kbps(&*sender), 262.5, "silence after loss is congestion");
}

#[test]
fn the_limit_ends_an_outage_even_if_the_report_of_its_loss_comes_first() {
    let mut sender = limited_sender(250);
    sender.handle_timeout(at(2000));
    sender.handle_report(at(2400), report(0.6, 10));
    assert_eq!(kbps(&*sender), 500.0);
    sender.handle_limit(at(2500), Rate::kbps(750.0));
    assert_eq!(kbps(&*sender), 750.0);
}

#[test]
fn a_paused_sender_expects_no_feedback() {
    let mut sender = limited_sender(250);
    sender.pause(at(1100));
    send(&mut *sender, at(1110));
    sender.handle_limit(at(1200), Rate::kbps(1000.0));
    assert_eq!(sender.deadline(), Time::NEVER);
    sender.resume(at(20_000));
    send(&mut *sender, at(20_010));
    assert_eq!((sender.deadline(), kbps(&*sender)), (at(21_010), 1000.0));
}

proptest! {
    #[test]
    fn no_feedback_takes_the_budget_out_of_bounds_or_the_deadline_into_the_past(
        steps in prop::collection::vec(
            (0..20_000_i64, 0..4, 0.0..=1.0, prop_oneof![Just(0), 0..100_000_i64]),
            1..60,
        ),
    ) {
        let (mut sender, mut now) = (sender(), at(0));
        for (wait, kind, share, amount) in steps {
            now += Span::millis(wait);
            match kind {
                0 => sender.handle_report(now, report(share, amount)),
                1 => sender.handle_report(now, report(0.0, amount)),
                2 => sender.handle_limit(now, Rate::kbps(amount as f64)),
                _ => {}
            }
            sender.handle_timeout(now);
            prop_assert!((150.0..=1500.0).contains(&kbps(&*sender)));
            prop_assert!(sender.deadline() > now);
        }
    }
}
