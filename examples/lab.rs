//! Compares a controller of your own with `gcc` on RFC 8867's case 5.1, with no GStreamer.
//!
//! ```text
//! cargo run --release --no-default-features --features lab --example lab
//! ```

use std::error::Error;

use tidewire::{
    Algorithm, Bounds, Controller, Decision, Experiment, Fate, Feedback, Rate, Span, Time,
};

/// Additive increase and multiplicative decrease on loss, as in TCP Reno.
struct Aimd {
    bounds: Bounds,
    budget: Rate,
    /// Losses of packets sent before this belong to congestion that was already answered.
    last_decrease: Time,
}

impl Controller for Aimd {
    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        for outcome in &feedback.packets {
            match outcome.fate {
                Fate::Arrived { .. } => self.budget += Rate::kbps(0.5),
                Fate::Lost if outcome.sent > self.last_decrease => {
                    self.budget = self.budget * 0.7;
                    self.last_decrease = now;
                }
                _ => {}
            }
        }
        self.budget = self.budget.clamp(self.bounds.min, self.bounds.max);
    }

    fn decision(&self) -> Decision {
        Decision::new(self.budget, self.budget * 1.5, Span::millis(100))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let aimd = Algorithm::new("aimd", |bounds, _| {
        Ok(Box::new(Aimd { bounds, budget: bounds.start, last_decrease: Time::default() }))
    });
    println!("controller  link use  queue p95  failed expectations");
    for algorithm in [aimd, Algorithm::gcc()] {
        let name = algorithm.name().to_owned();
        let summary = Experiment::new("5.1").controller(algorithm).run()?;
        let link_use = summary.number("/links/0/use").ok_or("the link's use is not known")?;
        let queue = summary.number("/links/0/queue_ms/p95").ok_or("the queue is not known")?;
        let failed = summary.failed_expectations().len();
        println!("{name:<10}  {link_use:>8.2}  {queue:>6.0} ms  {failed:>19}");
    }
    Ok(())
}
