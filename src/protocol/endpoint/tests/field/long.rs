//! Long calls: clock drift, wraps and memory growth.
//! The hour and the day are ignored, as they need an optimised build:
//! `tools/test-long` runs them.

use super::checks::{Checks, for_each_controller};
use super::wraps::{TIMINGS, Timing, wrapping_call};
use crate::protocol::endpoint::bench::{Call, CallSetup};
use crate::protocol::endpoint::tests::heap;
use crate::protocol::model::Span;

/// The seconds that a rate and a playout delay are averaged over.
const MEASUREMENT: usize = 30;

/// The mean rate, and the mean playout delay in ms.
fn measure(call: &mut Call) -> (f64, f64) {
    let mut delay = 0.0;
    let rate =
        call.run_with(MEASUREMENT as f64, 1.0, |call| delay += call.playout_delay_ms()).rate();
    (rate, delay / MEASUREMENT as f64)
}

fn check_clock_drift(checks: &mut Checks, seconds: f64) {
    for drift_ppm in [200.0, -200.0] {
        let mut setup = CallSetup::of(checks.controller);
        setup.clocks[1].drift_ppm = drift_ppm;
        let mut call = Call::new(&setup).settled();
        let began = measure(&mut call);
        call.run(seconds - 2.0 * MEASUREMENT as f64);
        let ended = measure(&mut call);
        let what = |figure| format!("at {drift_ppm} ppm, {figure}");
        checks.expect(&what("the last rate over the first"), ended.0 / began.0, 0.93..=1.07);
        checks.expect(&what("the change in playout delay"), ended.1 - began.1, -15.0..=15.0);
        checks.expect_full_link(&mut call);
    }
}

#[test]
fn minutes_on_a_drifting_clock_end_as_they_began() {
    for_each_controller(|checks| check_clock_drift(checks, 150.0));
}

#[test]
#[ignore = "ten hours of calls"]
fn an_hour_on_a_drifting_clock_ends_as_it_began_under_every_controller() {
    for_each_controller(|checks| check_clock_drift(checks, 3600.0));
}

/// Runs `steps` of `seconds` each. Every counter wraps by the end of the third. Later steps are
/// compared with the second, because the first includes the call's start-up.
fn check_rate_and_memory(checks: &mut Checks, timing: Timing, steps: usize, seconds: i64) {
    let mut call = wrapping_call(checks.controller, timing, Span::secs(2 * seconds + 4));
    let mut figures = Vec::with_capacity(steps);
    for _ in 0..steps {
        let (rate, frame_rate) = {
            let stats = call.run(seconds as f64);
            (stats.rate(), stats.shown.len() as f64 / stats.seconds)
        };
        figures.push([rate, frame_rate, heap::held() as f64 / 1e3]);
    }
    let [rate, _, held] = figures[1];
    checks.expect("the rate", rate, 400.0..=950.0);
    for (extreme, pick) in [("minimum", f64::min as fn(f64, f64) -> f64), ("maximum", f64::max)] {
        let of = |index: usize| figures[2..].iter().map(|it| it[index]).reduce(pick).unwrap();
        checks.expect(&format!("the {extreme} rate over the first"), of(0) / rate, 0.85..=1.15);
        checks.expect(&format!("the {extreme} frames per second"), of(1), 27.0..=30.5);
        checks.expect(&format!("the {extreme} growth in kB"), of(2) - held, -200.0..=200.0);
    }
}

#[test]
fn a_call_across_every_wrap_keeps_its_rate_and_its_memory() {
    for_each_controller(|checks| check_rate_and_memory(checks, TIMINGS[0], 4, 20));
}

#[test]
#[ignore = "four days of calls"]
fn a_day_keeps_its_rate_and_its_memory() {
    for_each_controller(|checks| {
        // A fifth day would make CI too long. `goog` has its hours in the other test.
        if checks.controller == "goog" {
            return;
        }
        // One of them carries the transport-wide feedback through its day.
        let timing = TIMINGS[usize::from(checks.controller == "nada")];
        check_rate_and_memory(checks, timing, 24, 3600);
    });
}
