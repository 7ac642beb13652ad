//! Runs a test with each controller, and reports every measurement that is out of its bounds.

use std::ops::RangeInclusive;

use crate::protocol::control::Registry;
use crate::protocol::endpoint::bench::Call;

/// The failed checks of one test with one controller.
pub struct Checks<'a> {
    pub controller: &'a str,
    failures: Vec<String>,
}

impl Checks<'_> {
    pub fn expect(&mut self, what: &str, value: f64, bounds: RangeInclusive<f64>) {
        let line = format!("{}: {what} is {value:.3}, for {bounds:.3?}", self.controller);
        println!("{line}");
        if !bounds.contains(&value) {
            self.failures.push(line);
        }
    }

    /// A bound for tidewire's controllers, or the one for `goog`, which has to behave as a browser.
    pub fn unless_goog(&self, bound: f64, for_goog: f64) -> f64 {
        if self.controller == "goog" { for_goog } else { bound }
    }

    /// Over the next ten seconds, the call uses most of the default link, with a short queue.
    pub fn expect_full_link(&mut self, call: &mut Call) {
        let stats = call.run(10.0);
        self.expect("the settled rate", stats.rate(), 720.0..=950.0);
        self.expect("the longest queue in ms", stats.max_link_queue.as_millis(), 1.0..=200.0);
    }
}

/// Each controller has a thread of its own.
#[track_caller]
pub fn for_each_controller(test: impl Fn(&mut Checks) + Sync) {
    let registry = Registry::default();
    let adaptive = registry.names().into_iter().filter(|&name| name != "fixed");
    let play = |controller| {
        let mut checks = Checks { controller, failures: Vec::new() };
        test(&mut checks);
        checks.failures
    };
    let failures: Vec<String> = std::thread::scope(|scope| {
        let threads = Vec::from_iter(adaptive.map(|name| scope.spawn(move || play(name))));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{failures:#?}");
}
