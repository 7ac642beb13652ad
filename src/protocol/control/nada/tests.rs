//! Tests of NADA: the RFC's equations against worked examples, then its claims in lab runs.

use super::loss_intervals::LossIntervals;
use super::*;
use crate::protocol::control::tests::figures::*;
use crate::protocol::control::tests::script::PathEffect::{Clear, Lost, Marked, Queued};
use crate::protocol::control::tests::script::{self, Script};

/// Table 2's values, where ours are tuned.
const TABLE_2: [(&str, f64); 2] = [("reference_loss", 0.01), ("warp_from_ms", 50.0)];
const AS_PUBLISHED: [(&str, f64); 1] = [("published", 1.0)];

fn script() -> Script {
    Script::new("nada", &TABLE_2)
}

fn reference(priority: f64) -> ReferenceRate {
    let tuning = TABLE_2.map(|(name, value)| (name.into(), value)).into();
    let (start, max) = (Rate::kbps(1000.0), Rate::kbps(1500.0));
    let bounds = Bounds { start, max, priority, ..script::BOUNDS };
    ReferenceRate::new(Constants::tuned(&tuning).unwrap(), bounds)
}

fn update(reference: &mut ReferenceRate, signal_ms: i64) -> f64 {
    let signal =
        CongestionSignal { congestion: Span::millis(signal_ms), ..CongestionSignal::default() };
    reference.update(signal, Span::millis(100), Span::millis(100));
    reference.rate.as_kbps()
}

#[test]
fn a_ramp_up_goes_gamma_over_the_receiving_rate() {
    // 800 × (1 + 50 / (100 + 100 + 120)), and the window is up to one packet over.
    within(script().play(100, Clear).kbps(), 925.0..945.0);
}

#[test]
fn a_loss_or_a_queue_ends_the_ramp_up_for_one_window() {
    for (packets, effect) in [(1, Lost), (15, Queued(12))] {
        let mut script = script();
        script.play(100, Clear).play(packets, effect);
        assert_eq!(script.play(45, Clear).state("ramping_up"), 0.0);
        assert_eq!(script.play(20, Clear).state("ramping_up"), 1.0);
    }
    let spike = script().play(100, Clear).play(14, Queued(80)).play(10, Clear).state("ramping_up");
    assert_eq!(spike, 1.0);
}

#[test]
fn a_gradual_update_follows_equation_7() {
    // 1000 × (1 − 0.5 × 100/500 × (40 − 15)/500 − 0.5 × 2 × 40/500).
    within(update(&mut reference(1.0), 40), 914.99..915.01);
}

#[test]
fn the_rate_settles_at_priority_times_reference_times_maximum_over_signal() {
    for (priority, signal_ms, kbps) in [(1.0, 20, 750.0), (1.0, 50, 300.0), (2.0, 50, 600.0)] {
        let mut reference = reference(priority);
        let settled = (0..3000).map(|_| update(&mut reference, signal_ms)).reduce(|_, last| last);
        within(settled.unwrap(), kbps - 0.1..kbps + 0.1);
    }
}

#[test]
fn a_send_queue_of_2000_bytes_moves_the_rates_by_48_kbps_and_none_by_over_5_percent() {
    for (bytes, shift) in [(2000, 48.0), (50_000, 50.0)] {
        let queued = DataSize::bytes(bytes);
        assert_eq!(reference(1.0).encoder_rate(queued), Rate::kbps(1000.0 - shift));
        assert_eq!(reference(1.0).send_rate(queued), Rate::kbps(1000.0 + shift));
    }
}

#[test]
fn loss_and_marks_count_as_delay_by_their_square() {
    // 2% of each is twice the reference.
    for (effect, expected_ms) in [(Lost, 40.0), (Marked, 8.0)] {
        let mut script = script();
        for _ in 0..20 {
            script.play(1, effect).play(49, Clear);
        }
        within(script.state("signal_ms"), expected_ms * 0.85..expected_ms * 1.15);
    }
}

#[test]
fn a_long_queue_is_warped_while_loss_is_recent() {
    let mut script = Script::new("nada", &[&TABLE_2[..], &[("loss_penalty_ms", 0.0)]].concat());
    script.play(10, Clear);
    for _ in 0..3 {
        script.play(1, Lost).play(19, Queued(150));
    }
    // 50 × e^(−0.5 × 100/50).
    within(script.state("signal_ms"), 18.3..18.6);
    within(script.play(150, Queued(150)).state("signal_ms"), 149.0..150.0);
}

#[test]
fn a_loss_expires_over_the_eighth_mean_interval() {
    let mut intervals = LossIntervals::default();
    let mut recency_after = |losses: &[i64], arrivals| {
        for &ms in losses {
            intervals.add_loss(Time::from_unix(Span::millis(ms)), Span::millis(100));
        }
        (0..arrivals).for_each(|_| intervals.add_arrival());
        intervals.recency(7.0)
    };
    assert_eq!(recency_after(&[0, 50], 98), 0.0);
    assert_eq!(recency_after(&[1000], 700), 1.0);
    assert_eq!([recency_after(&[], 50), recency_after(&[], 50)], [0.5, 0.0]);
}

#[test]
fn the_rate_halves_while_feedback_is_overdue() {
    let mut script = script();
    let before = script.play(100, Clear).kbps();
    assert_eq!((script.wait(), script.kbps()), (600.0, before / 2.0));
    assert_eq!((script.wait(), script.kbps()), (600.0, before / 4.0));
    script.controller.pause(script.now);
    assert_eq!(script.controller.deadline(), Time::NEVER);
}

#[test]
fn the_queue_on_a_slow_link_settles_where_section_4_3_says() {
    for (capacity, priority) in [("capacity=400k", 1.0), ("capacity=600k", 2.0)] {
        let weight = format!("priority={priority}");
        let settings = ["controller=nada", "link.jitter=0", "duration=40", capacity, &weight];
        let summary = steady_from(20, &settings);
        // PRIO × XREF × RMAX / r_ref, with 20 kbit/s of audio in both rates.
        let expected_ms = priority * 10.0 * 1520.0 / (video_kbps(&summary)[0] + 20.0);
        let queue_ms = summary.links[0].metrics.queue_ms.unwrap().mean;
        // The signal includes a packet's serialisation time, unlike the queuing delay.
        within(queue_ms / expected_ms, 0.7..1.0);
        within(link_use(&summary), 0.95..0.995);
    }
}

#[test]
fn the_queue_is_short_and_nothing_is_lost_at_any_maximum_rate() {
    for max_rate in ["max_rate=5M", "max_rate=25M", "max_rate=1G"] {
        let summary = steady_from(15, &["controller=nada", "duration=30", max_rate]);
        within(video(&summary).loss.unwrap(), 0.0..0.001);
        within(queue_p95_ms(&summary), 10.0..50.0);
        within(link_use(&summary), 0.9..1.0);
    }
}

#[test]
fn as_published_the_queue_grows_with_the_maximum_rate() {
    let settings = ["controller=nada", "tuning.published=1", "duration=30", "max_rate=10M"];
    // XREF × RMAX / r_ref is 105 ms.
    let queue_ms = steady_from(15, &settings).links[0].metrics.queue_ms.unwrap();
    within(queue_ms.mean, 80.0..130.0);
}

#[test]
fn as_published_it_has_table_2_and_one_late_packet_ends_the_ramp_up() {
    let mut script = Script::new("nada", &AS_PUBLISHED);
    script.play(100, Clear).play(1, Queued(12));
    assert_eq!(script.play(20, Clear).state("ramping_up"), 0.0);

    let mut script = Script::new("nada", &AS_PUBLISHED);
    for _ in 0..20 {
        script.play(1, Lost).play(49, Clear);
    }
    // 2% is twice PLRREF, which counts four times DLOSS.
    within(script.state("signal_ms"), 34.0..46.0);
}

#[test]
fn as_published_it_never_drains_the_queue() {
    let deepest_step = |tuning: &[(&str, f64)]| {
        let mut script = Script::new("nada", tuning);
        script.play(100, Clear).play(100, Queued(25));
        let step = |_| script.kbps().recip() * script.play(10, Queued(25)).kbps();
        (0..250).map(step).fold(1.0, f64::min)
    };
    within(deepest_step(&[]), 0.45..0.55);
    within(deepest_step(&AS_PUBLISHED), 0.95..1.01);
}
