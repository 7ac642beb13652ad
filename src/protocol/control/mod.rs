//! Congestion control: the sender's [`Controller`], the receiver's bandwidth [`Estimator`], and the
//! algorithms that implement them. `docs/controllers.md` describes each algorithm.

mod algorithm;
mod base_delay;
mod controller;
mod error;
mod estimator;
mod feedback_timeout;
mod fixed;
mod gcc;
mod goog;
mod ledbat;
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
pub use sanitizer::sanitize;
