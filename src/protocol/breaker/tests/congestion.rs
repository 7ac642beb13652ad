//! The congestion breaker. Its limit is 10 / (Tr·√(2p/3)) packets a second, and the bench's video
//! packets hold 8 kbit each.

use super::bench::Bench;
use crate::protocol::breaker::Allowance;
use crate::protocol::model::event::Breaker::Congestion;
use crate::protocol::model::event::BreakerAction::{Cut, Released, Tripped, Warned};
use crate::protocol::model::{BreakerSettings, Rate, Span, TcpEquation};

fn long_lossy_path(settings: &BreakerSettings, loss: f64, packets_per_second: f64) -> Bench {
    let mut bench = Bench::with(settings, 1);
    bench.round_trip = Span::millis(600);
    bench.loss = loss;
    bench.video = Rate::kbps(8.0 * packets_per_second);
    bench
}

fn with_defaults(loss: f64, packets_per_second: f64) -> Bench {
    long_lossy_path(&BreakerSettings::default(), loss, packets_per_second)
}

#[test]
fn the_limit_at_600_ms_and_5_percent_is_91_packets_a_second() {
    let mut under = with_defaults(0.05, 89.0);
    assert_eq!(under.run(60.0).actions(), []);
    assert_eq!((under.first(Congestion, Warned).0, under.notice_count()), (8.0, 1));

    let mut over = with_defaults(0.05, 93.0);
    assert_eq!(over.run(7.9).actions(), []);
    assert_eq!(over.run(0.1).actions(), [(Congestion, Cut)]);
    // A tenth of the 744k of video and 20k of audio, less the audio.
    let Allowance::Video(cap) = over.breakers.allowance() else { panic!("no cap") };
    assert!((cap.as_kbps() - 56.4).abs() < 0.5, "{cap}");
}

#[test]
fn the_full_equation_allows_only_61_there() {
    let full = BreakerSettings { equation: TcpEquation::Full, ..Default::default() };
    assert_eq!(long_lossy_path(&full, 0.05, 59.0).run(30.0).actions(), []);
    assert_eq!(long_lossy_path(&full, 0.05, 64.0).run(10.0).actions(), [(Congestion, Cut)]);
}

#[test]
fn a_stream_of_under_one_packet_a_round_trip_is_exempt() {
    // The full equation allows 0.15 packets a second here, and both streams send more.
    let full = BreakerSettings { equation: TcpEquation::Full, ..Default::default() };
    let actions = |packets_per_second| {
        let mut bench = long_lossy_path(&full, 0.45, packets_per_second);
        bench.audio = false;
        bench.round_trip = Span::secs(4);
        bench.report_gap = (5.0, 5.0);
        bench.run(55.0).actions()
    };
    assert_eq!((actions(0.2), actions(0.4)), (vec![], vec![(Congestion, Cut)]));
}

#[test]
fn a_flow_that_is_still_over_after_its_cut_ends() {
    // At 20% the limit is 46 packets a second, which the audio alone exceeds.
    let mut bench = with_defaults(0.2, 20.0);
    assert_eq!(bench.run(15.9).breakers.allowance(), Allowance::AudioOnly);
    assert_eq!(bench.run(60.0).actions(), [(Congestion, Cut), (Congestion, Tripped)]);
    let (at, trip) = bench.first(Congestion, Tripped);
    assert_eq!(*at, 16.0);
    assert!(trip.message.contains("19.9% loss and a round trip of 600 ms"), "{}", trip.message);
}

#[test]
fn a_cut_eases_up_to_the_limit_and_is_lifted_when_the_loss_ends() {
    let mut bench = with_defaults(0.05, 180.0);
    assert_eq!(bench.run(120.0).actions(), [(Congestion, Cut)]);
    let Allowance::Video(cap) = bench.breakers.allowance() else { panic!("no cap") };
    assert!((60.0..70.0).contains(&(cap.as_kbps() / 8.0)), "{cap}");

    bench.loss = 0.0;
    assert_eq!(bench.run(10.0).actions(), [(Congestion, Cut), (Congestion, Released)]);
    assert_eq!(bench.breakers.allowance(), Allowance::Unlimited);
}

#[test]
fn a_flow_that_keeps_running_into_a_bottleneck_is_held_at_half_for_longer_each_time() {
    let mut bench = with_defaults(0.0, 180.0);
    let mut overloaded = Vec::new();
    for second in 0..300 {
        let fits =
            matches!(bench.breakers.allowance(), Allowance::Video(cap) if cap.as_kbps() < 1000.0);
        bench.loss = if fits { 0.0 } else { 0.1 };
        bench.run(1.0);
        if !fits {
            overloaded.push(second);
        }
    }
    let gaps: Vec<_> =
        overloaded.windows(2).map(|pair| pair[1] - pair[0]).filter(|gap| *gap > 1).collect();
    assert!(matches!(gaps[..], [10..20, 60..65, 120..125]), "{gaps:?}");
}

#[test]
fn a_controller_that_backs_off_in_time_is_left_alone() {
    let mut bench = with_defaults(0.0, 180.0);
    bench.run(10.0).loss = 0.05;
    bench.run(2.0).video = Rate::kbps(400.0);
    assert_eq!(bench.run(60.0).actions(), []);
}

#[test]
fn marks_that_come_with_a_report_count_as_loss_for_this_breaker_alone() {
    let mut bench = with_defaults(0.0, 100.0);
    bench.marks = 0.05;
    assert_eq!(bench.run(12.0).actions(), [(Congestion, Cut)]);

    let mut bench = Bench::new();
    bench.marks = 0.9;
    bench.at_minimum = true;
    bench.video = Rate::kbps(150.0);
    assert_eq!(bench.run(60.0).notice_count(), 0);
}

#[test]
fn early_reports_do_not_make_a_second_of_loss_persistent() {
    let mut bench = with_defaults(0.0, 180.0);
    bench.report_gap = (0.04, 0.04);
    bench.run(10.5).loss = 0.1;
    bench.run(0.2).loss = 0.0;
    assert_eq!(bench.run(10.0).actions(), []);
}
