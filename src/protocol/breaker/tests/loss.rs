//! The usability breaker, and RFC 3714's rule.

use super::bench::Bench;
use crate::protocol::breaker::{Allowance, UsabilityBreaker};
use crate::protocol::model::event::Breaker::{self, PersistentLoss};
use crate::protocol::model::event::BreakerAction::{Released, Suspended, Tripped, Warned};
use crate::protocol::model::{BreakerSettings, PersistentLossAction, Rate, Span, Time};

/// With a round trip of 100 ms its limit is 20% loss, and that of its audio alone is 35%.
fn at_minimum(settings: &BreakerSettings, seed: u64, loss: f64) -> Bench {
    let mut bench = Bench::with(settings, seed);
    bench.video = Rate::kbps(150.0);
    bench.at_minimum = true;
    bench.loss = loss;
    bench
}

fn with_defaults(loss: f64) -> Bench {
    at_minimum(&BreakerSettings::default(), 1, loss)
}

#[test]
fn video_at_its_minimum_is_suspended_just_over_the_limit_and_not_under_it() {
    assert_eq!(with_defaults(0.19).run(120.0).notice_count(), 0);
    let mut bench = with_defaults(0.21);
    assert_eq!(bench.run(20.0).actions(), [(PersistentLoss, Suspended)]);
    assert_eq!(bench.breakers.allowance(), Allowance::AudioOnly);
    assert!(bench.first(PersistentLoss, Warned).0 < bench.first(PersistentLoss, Suspended).0);
}

#[test]
fn a_flow_that_can_still_slow_down_is_left_to_its_controller() {
    let mut bench = with_defaults(0.3);
    bench.at_minimum = false;
    assert_eq!(bench.run(120.0).notice_count(), 0);
}

#[test]
fn flows_stop_at_different_times_between_10_and_15_seconds() {
    let waits = (0..20).map(|seed| {
        let mut bench = at_minimum(&BreakerSettings::default(), seed, 0.3);
        bench.report_gap = (1.0, 1.0);
        bench.run(20.0).first(PersistentLoss, Suspended).1.lasted
    });
    let waits: std::collections::BTreeSet<_> = waits.collect();
    assert!(waits.len() >= 4, "{waits:?}");
    assert!(waits.iter().all(|wait| (Span::secs(10)..=Span::secs(15)).contains(wait)), "{waits:?}");
}

#[test]
fn a_suspension_makes_up_for_the_excess_unless_the_loss_ends() {
    // 192 kbit/s with headers, where TCP reaches 0.44 packets a round trip: 52.8 kbit/s.
    let mut bench = with_defaults(0.3);
    let over = bench.run(70.0).first(PersistentLoss, Suspended).1.lasted;
    let off = bench.first(PersistentLoss, Released).1.lasted;
    assert!((off / over - (192.0 / 52.8 - 1.0)).abs() < 0.1, "{off} after {over}");

    let mut bench = with_defaults(0.3);
    bench.run(18.0).loss = 0.0;
    let off = bench.run(60.0).first(PersistentLoss, Released).1.lasted;
    assert!((Span::secs(10)..=Span::secs(17)).contains(&off), "{off}");
    assert_eq!(bench.breakers.allowance(), Allowance::Unlimited);
}

#[test]
fn the_audio_alone_is_judged_by_the_same_rule() {
    assert!(!with_defaults(0.34).run(300.0).actions().contains(&(PersistentLoss, Tripped)));
    let actions = with_defaults(0.36).run(300.0).actions();
    assert_eq!(actions, [(PersistentLoss, Suspended), (PersistentLoss, Tripped)]);
}

#[test]
fn video_with_no_audio_beside_it_is_tried_again() {
    let mut bench = with_defaults(0.25);
    bench.audio = false;
    let actions = bench.run(55.0).actions();
    assert_eq!(actions[..2], [(PersistentLoss, Suspended), (PersistentLoss, Released)]);
}

#[test]
fn the_rule_can_end_the_call_in_place_of_suspending_it() {
    let end = BreakerSettings { persistent_loss: PersistentLossAction::End, ..Default::default() };
    assert_eq!(at_minimum(&end, 1, 0.21).run(20.0).actions(), [(PersistentLoss, Tripped)]);
}

#[test]
fn a_sender_stops_after_20_seconds_of_too_much_loss_or_delay() {
    let after = |seconds, loss, round_trip| {
        let mut bench = Bench::new();
        bench.loss = loss;
        bench.round_trip = Span::millis(round_trip);
        bench.run(seconds).actions()
    };
    assert_eq!(after(60.0, 0.5, 10), []);
    assert_eq!(after(60.0, 0.0, 5000), []);
    for (loss, round_trip) in [(0.51, 10), (0.0, 5001)] {
        assert_eq!(after(21.9, loss, round_trip), []);
        assert_eq!(after(22.0, loss, round_trip), [(Breaker::Usability, Tripped)]);
    }
}

#[test]
fn a_receiver_counts_only_an_unbroken_run_of_unusable_reports() {
    let actions = |enabled, reports: &[(i64, f64)]| {
        let mut breaker = UsabilityBreaker::new(&BreakerSettings { enabled, ..Default::default() });
        let mut judge = |&(at, loss)| breaker.check(Time::from_unix(Span::secs(at)), loss, None);
        reports.iter().filter_map(&mut judge).map(|notice| notice.action).collect::<Vec<_>>()
    };
    let bad = [0, 5, 10, 15, 20].map(|at| (at, 0.6));
    assert_eq!(actions(true, &bad), [Warned, Tripped]);
    assert_eq!(actions(false, &bad), []);
    assert_eq!(actions(true, &[&bad[..4], &[(17, 0.1)], &bad[4..]].concat()), [Warned]);
    assert_eq!(actions(true, &[(0, 0.6), (600, 0.6)]), []);
}
