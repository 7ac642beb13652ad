//! Fairness, convergence and oscillation.

use super::*;
use crate::lab::analysis::summary::ConvergenceCause;

/// A video whose rate in kbit/s is a function of the second.
fn shaped(seconds: i64, kbps: impl Fn(i64) -> u64) -> Vec<PacketRecord> {
    let resize = |(packet, index): (PacketRecord, i64)| PacketRecord {
        payload: DataSize::bytes(kbps(index / 100) * 10 / 8),
        ..packet
    };
    steady(seconds).into_iter().zip(0..).map(resize).collect()
}

#[test]
fn fairness_is_taken_at_three_scales_while_both_flows_send() {
    let sent = [steady(60), video(Ssrc(9), (20_000..60_000).step_by(40))].concat();
    let fairness = summary(logs(&sent, &arriving(&sent, 0, |_| false))).fairness;
    assert_eq!(fairness.iter().map(|scale| scale.interval_s).collect::<Vec<_>>(), [1.0, 5.0, 20.0]);
    for scale in fairness {
        assert_eq!((range(scale.ratio), scale.ratio_to_tcp), (Some((4.0, 4.0)), None));
        assert_eq!(range(scale.jain), Some((25.0 / 34.0, 25.0 / 34.0)));
    }
}

#[test]
fn flows_that_take_turns_are_fair_only_over_the_longer_scale() {
    let turns = |ssrc, phase| {
        let packets = shaped(40, move |second| if second / 5 % 2 == phase { 600 } else { 200 });
        packets.into_iter().map(move |packet| PacketRecord { ssrc: Ssrc(ssrc), ..packet })
    };
    let sent: Vec<_> = turns(1, 0).chain(turns(2, 1)).collect();
    let ratios: Vec<_> =
        summary(logs(&sent, &[])).fairness.iter().map(|scale| range(scale.ratio)).collect();
    assert_eq!(ratios, [Some((3.0, 3.0)), Some((3.0, 3.0)), Some((1.0, 1.0))]);
}

#[test]
fn each_change_has_its_own_convergence_time() {
    let first = shaped(60, |second| match second {
        0..6 => 200,
        6..33 => 1000,
        _ => 400,
    });
    let sent = [first, video(Ssrc(9), (30_000..60_000).step_by(20))].concat();
    let flow = first_flow(logs(&sent, &[]));
    let found: Vec<_> = flow
        .convergence
        .iter()
        .map(|each| (each.at_s, each.cause, each.time_s, each.stable_kbps))
        .collect();
    assert_eq!(
        found,
        [
            (0.0, ConvergenceCause::Start, Some(5.8), 1000.0),
            (30.0, ConvergenceCause::Flows, Some(3.0), 400.0)
        ]
    );
}

#[test]
fn a_rate_that_still_climbs_has_not_converged_and_does_not_oscillate() {
    let flow =
        first_flow(logs(&shaped(60, |second| (100.0 * 1.06_f64.powi(second as i32)) as u64), &[]));
    assert_eq!((flow.convergence[0].time_s, flow.oscillation.unwrap().swings), (None, 0));
}

#[test]
fn only_swings_between_the_watermarks_count() {
    let square = |high| {
        let sent = shaped(60, |second| if second / 5 % 2 == 0 { 400 } else { high });
        first_flow(logs(&sent, &[])).oscillation.unwrap()
    };
    assert_eq!(
        (square(800).swings, square(800).swing_kbps, square(600).swings),
        (10, Some(400.0), 0)
    );
    assert_near(square(800).per_minute, 10.0, 0.01);
}
