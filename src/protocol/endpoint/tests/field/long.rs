//! Calls that last. The hour and the day are ignored, as they need an optimised build:
//! `tools/test-long` runs them.

use super::call::{Call, Setup};
use super::findings::{Findings, for_each_controller};
use super::wraps::{TIMINGS, Timing, wrapping_call};
use crate::protocol::endpoint::tests::heap;
use crate::protocol::model::Span;

/// The seconds that a rate and a playout delay are averaged over.
const SPELL: usize = 30;

/// The mean rate, and the mean playout delay in ms.
fn spell(call: &mut Call) -> (f64, f64) {
    let mut delay = 0.0;
    let rate = call.run_with(SPELL as f64, 1.0, |call| delay += call.playout_delay_ms()).rate();
    (rate, delay / SPELL as f64)
}

fn drift_changes_nothing(findings: &mut Findings, seconds: f64) {
    for drift_ppm in [200.0, -200.0] {
        let mut setup = Setup::of(findings.controller);
        setup.clocks[1].drift_ppm = drift_ppm;
        let mut call = Call::new(&setup).settled();
        let began = spell(&mut call);
        call.run(seconds - 2.0 * SPELL as f64);
        let ended = spell(&mut call);
        let what = |figure| format!("at {drift_ppm} ppm, {figure}");
        findings.expect(&what("the last rate over the first"), ended.0 / began.0, 0.93..=1.07);
        findings.expect(&what("the change in playout delay"), ended.1 - began.1, -15.0..=15.0);
        findings.expect_full_link(&mut call);
    }
}

#[test]
fn minutes_on_a_drifting_clock_end_as_they_began() {
    for_each_controller(|findings| drift_changes_nothing(findings, 150.0));
}

#[test]
#[ignore = "eight hours of calls"]
fn an_hour_on_a_drifting_clock_ends_as_it_began_under_every_controller() {
    for_each_controller(|findings| drift_changes_nothing(findings, 3600.0));
}

/// Plays `stretches` of so many seconds. Every wrap comes by the end of the third, and each stretch
/// is held against the second, as the first is the call's start.
fn nothing_grows_or_fades(findings: &mut Findings, timing: Timing, stretches: usize, seconds: i64) {
    let mut call = wrapping_call(findings.controller, timing, Span::secs(2 * seconds + 4));
    let mut figures = Vec::with_capacity(stretches);
    for _ in 0..stretches {
        let (rate, pictures) = {
            let seen = call.run(seconds as f64);
            (seen.rate(), seen.shown.len() as f64 / seen.seconds)
        };
        figures.push([rate, pictures, heap::held() as f64 / 1e3]);
    }
    let [rate, _, held] = figures[1];
    findings.expect("the rate", rate, 400.0..=950.0);
    for (extreme, pick) in [("least", f64::min as fn(f64, f64) -> f64), ("most", f64::max)] {
        let of = |index: usize| figures[2..].iter().map(|it| it[index]).reduce(pick).unwrap();
        findings.expect(&format!("the {extreme} rate over the first"), of(0) / rate, 0.85..=1.15);
        findings.expect(&format!("the {extreme} pictures a second"), of(1), 27.0..=30.5);
        findings.expect(&format!("the {extreme} growth in kB"), of(2) - held, -200.0..=200.0);
    }
}

#[test]
fn a_call_across_every_wrap_keeps_its_rate_and_its_memory() {
    for_each_controller(|findings| nothing_grows_or_fades(findings, TIMINGS[0], 4, 20));
}

#[test]
#[ignore = "four days of calls"]
fn a_day_keeps_its_rate_and_its_memory() {
    for_each_controller(|findings| {
        // One of them carries the transport-wide feedback through its day.
        let timing = TIMINGS[usize::from(findings.controller == "nada")];
        nothing_grows_or_fades(findings, timing, 24, 3600);
    });
}
