//! The whole `tidewire` command with one more controller, which steers the queue to a target.
//!
//! ```text
//! cargo run --release --example steer -- run 5.1 --controller steer --tune queue_ms=30
//! ```

use std::process::ExitCode;

use tidewire::{
    Bounds, Controller, ControllerState, Decision, Fate, Feedback, Rate, Span, Time, Tuning,
};

/// The budget's growth in a second while the queue is empty.
const GAIN: f64 = 0.25;

struct Steer {
    bounds: Bounds,
    target: Span,
    budget: Rate,
    /// The least delay so far, which includes the offset between the two clocks.
    base: Option<Span>,
    queue: Span,
    updated: Option<Time>,
}

impl Controller for Steer {
    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        let delays = feedback.packets.iter().filter_map(|outcome| match outcome.fate {
            Fate::Arrived { at, .. } => Some(at - outcome.sent),
            _ => None,
        });
        let Some(delay) = delays.min() else { return };
        let base = self.base.map_or(delay, |base| base.min(delay));
        (self.base, self.queue) = (Some(base), delay - base);

        let elapsed = (now - self.updated.replace(now).unwrap_or(now)).min(Span::millis(200));
        let room = (1.0 - self.queue / self.target).max(-8.0);
        let budget = self.budget * (1.0 + GAIN * room * elapsed.as_secs());
        self.budget = budget.clamp(self.bounds.min, self.bounds.max);
    }

    fn decision(&self) -> Decision {
        Decision::new(self.budget, self.budget * 1.5, Span::millis(100))
    }

    fn state(&self) -> ControllerState {
        [("queue_ms".into(), self.queue.as_millis())].into()
    }
}

fn steer(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, String> {
    let queue_ms = tuning.get("queue_ms").copied().unwrap_or(20.0);
    if queue_ms < 1.0 || tuning.keys().any(|name| name != "queue_ms") {
        return Err("its one constant is queue_ms, from 1 up".into());
    }
    let (target, budget) = (Span::from_secs(queue_ms / 1e3), bounds.start);
    Ok(Box::new(Steer { bounds, target, budget, base: None, queue: Span::ZERO, updated: None }))
}

fn main() -> ExitCode {
    tidewire::main_with(&[("steer", steer)])
}
