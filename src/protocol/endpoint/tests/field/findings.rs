//! Plays a test to each controller, and names every figure that is out of its bounds.

use std::ops::RangeInclusive;

use super::call::Call;
use crate::protocol::control::Registry;

/// What a test has found of one controller.
pub struct Findings {
    pub controller: &'static str,
    faults: Vec<String>,
}

impl Findings {
    pub fn expect(&mut self, what: &str, value: f64, bounds: RangeInclusive<f64>) {
        let line = format!("{}: {what} is {value:.3}, for {bounds:.3?}", self.controller);
        println!("{line}");
        self.faults.extend((!bounds.contains(&value)).then_some(line));
    }

    /// Over the next ten seconds, the call uses the usual link well and does not flood it.
    pub fn expect_full_link(&mut self, call: &mut Call) {
        let seen = call.run(10.0);
        self.expect("the settled rate", seen.rate(), 720.0..=950.0);
        self.expect("the longest queue in ms", seen.link_queue.as_millis(), 1.0..=200.0);
    }
}

/// Each controller has a thread of its own.
#[track_caller]
pub fn for_each_controller(test: impl Fn(&mut Findings) + Sync) {
    let registry = Registry::default();
    let adaptive = registry.names().into_iter().filter(|&name| name != "fixed");
    let play = |controller| {
        let mut findings = Findings { controller, faults: Vec::new() };
        test(&mut findings);
        findings.faults
    };
    let faults: Vec<String> = std::thread::scope(|scope| {
        let threads = Vec::from_iter(adaptive.map(|name| scope.spawn(move || play(name))));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert!(faults.is_empty(), "{faults:#?}");
}
