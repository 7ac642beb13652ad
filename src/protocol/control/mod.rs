//! Congestion control: a [`Controller`] at the sender, an [`Estimator`] at the receiver, and the
//! algorithms behind them. `docs/controllers.md` describes each.

mod algorithm;
mod base_delay;
mod controller;
mod error;
mod estimator;
mod feedback_timeout;
mod fixed;
mod gcc;
mod nada;
mod registry;
mod sanitizer;
mod scream;
#[cfg(test)]
mod tests;
mod tide;
mod tuning;

pub use algorithm::{Algorithm, Factory};
pub use controller::{
    Bounds, Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
pub use error::ControlError;
pub use estimator::{ArrivedPacket, Estimator};
pub use gcc::estimator;
pub use registry::Registry;
#[cfg(any(test, fuzzing))]
pub use sanitizer::feasible;
