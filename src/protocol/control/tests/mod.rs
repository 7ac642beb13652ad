//! Tests that apply to every built-in controller, and the helpers for each one's own tests.

mod any_input;
#[cfg(feature = "lab")]
pub mod figures;
#[cfg(feature = "lab")]
mod fixed_rate;
pub mod script;

use super::controller::Report;
use super::*;
use crate::protocol::model::{Rate, Span, Time, Tuning};

const BOUNDS: Bounds = Bounds {
    min: Rate::kbps(100.0),
    start: Rate::kbps(400.0),
    max: Rate::kbps(900.0),
    priority: 1.0,
};

fn controller(
    name: &str,
    bounds: Bounds,
    tuning: &Tuning,
) -> Result<Box<dyn Controller>, ControlError> {
    Registry::default().get(name)?.build(bounds, tuning)
}

fn build_error(name: &str, constant: &str, value: f64) -> String {
    controller(name, BOUNDS, &[(constant.into(), value)].into()).err().unwrap().to_string()
}

#[test]
fn every_controller_starts_at_the_start_rate_and_paces_faster() {
    for name in Registry::default().names() {
        let decision = controller(name, BOUNDS, &Tuning::new()).unwrap().decision();
        assert_eq!(decision.budget, BOUNDS.start, "{name}");
        assert!(decision.pacing > decision.budget, "{name}");
    }
}

#[test]
fn fixed_heeds_nothing() {
    let mut fixed = controller("fixed", BOUNDS, &Tuning::new()).unwrap();
    let report = Report { loss: 0.9, expected: 100, round_trip: Some(Span::secs(1)) };
    fixed.handle_report(Time::default(), report);
    fixed.handle_limit(Time::default(), Rate::kbps(1.0));
    assert_eq!((fixed.decision().budget, fixed.deadline()), (BOUNDS.start, Time::NEVER));
}

#[test]
fn a_tuned_constant_takes_effect() {
    let tuning = [("pacing_factor".into(), 2.0), ("queue_limit_ms".into(), 40.0)].into();
    let decision = controller("gcc", BOUNDS, &tuning).unwrap().decision();
    assert_eq!((decision.pacing, decision.queue_limit), (Rate::kbps(800.0), Span::millis(40)));
}

#[test]
fn a_wrong_name_or_value_is_refused_with_the_choices() {
    assert!(build_error("bbr", "pacing_factor", 2.0).contains("choose from gcc, "));
    assert!(
        build_error("fixed", "pacing", 2.0).contains("choose from pacing_factor, queue_limit_ms")
    );
    for value in [0.5, 101.0, f64::NAN] {
        assert!(build_error("fixed", "pacing_factor", value).contains("choose from 1 to 100"));
    }
}
