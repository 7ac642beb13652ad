//! A sender with no congestion control must fail the built-in cases that have congestion.

use crate::lab::scenario::BuiltIn;
use crate::lab::test_support::summary;

/// The minimum and maximum of the default range, and about their geometric mean.
const RATES: [&str; 3] = ["150k", "500k", "1.5M"];

/// The names of the expectations that `fixed` fails at this rate.
fn failures(case: &str, rate: &str, more: &[&str]) -> Vec<String> {
    // In these cases the second flow's controller is part of the case.
    let flows = if case.starts_with("beside-") { "flow.1" } else { "flow" };
    let fixed = [format!("{flows}.controller=fixed"), format!("{flows}.start_rate={rate}")];
    let verdicts = summary(case, &[&[&*fixed[0], &*fixed[1]], more].concat()).expectations;
    let failed = verdicts.into_iter().filter(|verdict| verdict.holds == Some(false));
    failed.map(|verdict| verdict.name).collect()
}

#[test]
fn a_rate_that_happens_to_be_fair_fails_for_not_adapting() {
    let congestion = ["the sender answers the congestion"];
    assert_eq!(failures("5.6", "800k", &["duration=35"]), congestion);
    assert_eq!(failures("5.7", "700k", &["duration=35"]), congestion);
    assert_eq!(failures("loss-10", "150k", &["duration=40"]), ["the sender answers the loss"]);
}

#[test]
fn a_low_rate_fails_case_5_3_though_its_reference_is_no_better() {
    let failed = failures("5.3", "150k", &["duration=61"]);
    assert_eq!(failed, ["the forward flow fills its link while its feedback is congested"]);
}

/// A rate of 800k fits a steady link of 1 Mbit/s, and so meets no congestion there. No rate fits a
/// case of RFC 8867.
#[test]
#[ignore = "plays every case several times"]
fn fixed_fails_every_case_that_has_congestion() {
    // Two groups test the breakers and repair, and choose their own controllers. The Wi-Fi cases with
    // few flows have no congestion, and those with many take minutes.
    let left_out = ["breakers", "calls", "rfc8869"];
    let cases = BuiltIn::ALL.iter().filter(|case| !left_out.contains(&case.group));
    let mut passes = Vec::new();
    for case in cases {
        let fitting = (case.group == BuiltIn::RFC_8867).then_some("800k");
        for rate in RATES.into_iter().chain(fitting) {
            if failures(case.name, rate, &[]).is_empty() {
                passes.push((case.name, rate));
            }
        }
    }
    assert_eq!(passes, []);
}

#[test]
fn a_flow_at_its_maximum_is_not_said_to_fill_a_faster_link() {
    let verdict = |capacity| {
        let settings = ["controller=fixed", "start_rate=1.5M", "duration=33", capacity];
        let verdict = summary("steady", &settings).expectations.remove(0);
        assert_eq!(verdict.holds, Some(true));
        verdict.name
    };
    assert_eq!(verdict("capacity=1.7M"), "the flow fills the link");
    assert_eq!(
        verdict("capacity=20M"),
        "the flow fills the link, as far as the maximum rate allows: 8% of the link"
    );
}
